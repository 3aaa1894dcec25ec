package record

import (
	"cmp"
	"io"
	"io/fs"
	"os"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/sigmf"
)

// archive is an IQ stream that, in a file, never ends in half a window.
type archive struct {
	file    *os.File
	writer  *sigmf.Writer
	isFile  bool
	windows uint
}

func newArchive(file *os.File) *archive {
	info, err := file.Stat()
	return &archive{file: file, writer: sigmf.NewWriter(file), isFile: err == nil && info.Mode().IsRegular()}
}

func (a *archive) write(window *sdr.Window) error {
	var before fs.FileInfo
	if a.isFile {
		before, _ = a.file.Stat() // without it, the half window stays
	}
	err := a.writer.Write(window)
	if err == nil {
		a.windows++
	} else if before != nil && a.file.Truncate(before.Size()) == nil {
		// On a full disk, this also makes room for the end mark.
		if _, err := a.file.Seek(0, io.SeekEnd); err == nil {
			a.writer = sigmf.NewWriter(a.file)
		}
	}
	return err
}

func (a *archive) close(markEnd bool) (err error) {
	if markEnd {
		err = a.writer.Close()
	}
	return cmp.Or(err, a.file.Close())
}
