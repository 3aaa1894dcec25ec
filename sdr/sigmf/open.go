package sigmf

import (
	"crypto/sha512"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/sdr/internal/layout"
)

// Recording is a SigMF recording in a folder or an archive. Its metadata has
// been read; it keeps no file open.
type Recording struct {
	label    string // names it in messages
	base     string // its name, without folder and suffix
	meta     *metadata
	samples  *io.SectionReader // nil if there is only metadata
	dataPath string            // empty within an archive
	stream   string            // the same for recordings of one IQ stream; else empty
}

// String names r as messages do.
func (r *Recording) String() string { return r.label }

// DataFile returns the file on disk that holds r's samples, and where in its content
// they begin. The path is empty if there is none, as within an archive.
func (r *Recording) DataFile() (path string, offset int64) {
	if len(r.meta.Captures) > 0 {
		offset = int64(r.meta.Captures[0].HeaderBytes)
	}
	return r.dataPath, offset
}

// folder is where recordings find their files by name.
type folder struct {
	label string // prefix for messages
	open  func(name string) (content *io.SectionReader, diskPath string, err error)
}

// Resolve reports whether path names SigMF that Open reads: a metadata, data or
// collection file, the common name of such files, or a folder.
func Resolve(path string) (resolved string, ok bool) {
	info, err := os.Stat(path)
	if err != nil {
		for _, suffix := range []string{metaSuffix, collectionSuffix, metaSuffix + ".gz", metaSuffix + ".zst"} {
			if _, err := os.Stat(path + suffix); err == nil {
				return path + suffix, true
			}
		}
		return path, false
	}
	name := layout.Uncompressed(path)
	return path, info.IsDir() || hasSuffix(name, metaSuffix) || hasSuffix(name, dataSuffix) || hasSuffix(name, collectionSuffix)
}

// Open reads the metadata of a recording, given either of its two files; of the
// recordings in a collection; or of all recordings in a folder. No name in the
// metadata, and no link, can lead out of that folder.
func Open(path string) ([]*Recording, error) { return Opener{}.Open(path) }

// Opener opens recordings whose files may be compressed.
type Opener struct {
	// Unpack, if not nil, is given every file that is opened, and returns its content.
	// A file that is missing is then also looked for with .gz or .zst after its name.
	Unpack func(path string, file *io.SectionReader) (*io.SectionReader, error)
}

// Open is as the function of that name.
func (o Opener) Open(path string) ([]*Recording, error) {
	dir, stored := filepath.Split(path)
	name := layout.Uncompressed(stored)
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return o.openFolder(path)
	}
	if hasSuffix(name, dataSuffix) {
		// The user chose this file, so it may be a link to anywhere.
		metaName := sibling(name, dataSuffix, metaSuffix)
		return o.diskFolder(dir, stored, metaName).recordings([]string{metaName})
	}
	f := o.diskFolder(dir, stored)
	if hasSuffix(name, collectionSuffix) {
		return f.collection(name)
	}
	return f.recordings([]string{name})
}

func (o Opener) openFolder(dir string) ([]*Recording, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, entry := range entries {
		if name := layout.Uncompressed(entry.Name()); hasSuffix(name, metaSuffix) && !strings.HasPrefix(name, "._") {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("%s is a folder with no %s file: name the recordings in it", dir, metaSuffix)
	}
	slices.Sort(names)
	return o.diskFolder(filepath.Clean(dir) + string(filepath.Separator)).recordings(slices.Compact(names))
}

func (f folder) recordings(names []string) ([]*Recording, error) {
	var recordings []*Recording
	uses := map[string]int{}
	for _, name := range names {
		r, err := f.recording(name)
		if err != nil {
			return nil, fmt.Errorf("%s%s: %w", f.label, name, err)
		}
		recordings = append(recordings, r)
		uses[r.base]++
	}
	for i, r := range recordings {
		if uses[r.base] > 1 { // as in north/iq and south/iq
			r.base = names[i][:len(names[i])-len(metaSuffix)]
		}
	}
	return recordings, nil
}

func (f folder) recording(name string) (*Recording, error) {
	text, _, err := f.open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errors.New("this metadata file is missing: copy it too, or rename the data file and pass --datatype and --rate")
	} else if err != nil {
		return nil, err
	}
	m, err := readMetadata(io.NewSectionReader(text, 0, text.Size()))
	if err != nil {
		return nil, err
	}
	r := &Recording{label: f.label + name, base: path.Base(name[:len(name)-len(metaSuffix)]), meta: m}
	if m.inStream() {
		r.stream = f.label + m.Global.Window.site()
	}
	if m.Global.MetadataOnly {
		return r, nil
	}
	dataName := sibling(name, metaSuffix, dataSuffix)
	if dataset := m.Global.Dataset; dataset != "" {
		if strings.ContainsAny(dataset, `/\`) || !filepath.IsLocal(dataset) {
			return nil, fmt.Errorf("core:dataset %.100q is not a plain file name: the data must lie in the same folder", dataset)
		}
		dataName = path.Join(path.Dir(name), dataset)
	}
	if r.samples, r.dataPath, err = f.open(dataName); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("its data file %.100s is missing: put it beside the metadata", dataName)
	}
	return r, err
}

// verify returns mismatch if there is a digest and it is not that of r.
func verify(r io.Reader, digest string, mismatch error) error {
	if digest == "" {
		return nil
	}
	hash := sha512.New()
	if _, err := io.CopyBuffer(hash, r, make([]byte, 1<<18)); err != nil {
		return err
	}
	if !strings.EqualFold(hex.EncodeToString(hash.Sum(nil)), digest) {
		return mismatch
	}
	return nil
}

func isLocal(name string) bool {
	return !strings.Contains(name, `\`) && fs.ValidPath(path.Clean(name))
}

// hasSuffix ignores letter case, which some file systems change.
func hasSuffix(name, suffix string) bool {
	return len(name) >= len(suffix) && strings.EqualFold(name[len(name)-len(suffix):], suffix)
}

// sibling swaps the suffix of name, and keeps it in capitals if it was.
func sibling(name, from, to string) string {
	base := name[:len(name)-len(from)]
	if name[len(base):] == strings.ToUpper(from) {
		to = strings.ToUpper(to)
	}
	return base + to
}
