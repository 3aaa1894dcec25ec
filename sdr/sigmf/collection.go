package sigmf

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// collectionFile lists recordings as {name, hash} or as [name, hash].
type collectionFile struct {
	Collection *struct {
		Version string  `json:"core:version"`
		Streams []entry `json:"core:streams"`
	} `json:"collection"`
}

type entry struct{ Name, Hash string }

func (e *entry) UnmarshalJSON(text []byte) error {
	var pair [2]string
	if json.Unmarshal(text, &pair) == nil {
		e.Name, e.Hash = pair[0], pair[1]
		return nil
	}
	return json.Unmarshal(text, (*struct{ Name, Hash string })(e))
}

func (f folder) collection(name string) ([]*Recording, error) {
	names, err := f.listCollection(name)
	if err != nil {
		return nil, fmt.Errorf("%s%s: %w", f.label, name, err)
	}
	return f.recordings(names)
}

func (f folder) listCollection(name string) ([]string, error) {
	text, _, err := f.open(name)
	if err != nil {
		return nil, err
	}
	var file collectionFile
	if err := decodeJSON(text, &file); err != nil {
		return nil, err
	}
	if file.Collection == nil || len(file.Collection.Streams) == 0 {
		return nil, errors.New(`not a SigMF collection: it lists no "core:streams" within "collection"`)
	}
	var names []string
	listed := map[string]bool{}
	for _, e := range file.Collection.Streams {
		name := strings.TrimSuffix(e.Name, metaSuffix) + metaSuffix
		switch {
		case !isLocal(name):
			return nil, fmt.Errorf("the recording %.100q lies outside the collection's folder: move it there", e.Name)
		case listed[name]:
			return nil, fmt.Errorf("the recording %.100q is listed twice: remove one", e.Name)
		}
		text, _, err := f.open(name)
		if err == nil {
			err = verify(text, e.Hash, errors.New("it does not match the collection's hash (a SHA-512 checksum): if it was edited on purpose, name the recordings themselves"))
		}
		if err != nil {
			return nil, fmt.Errorf("%.100s: %w", name, err)
		}
		names, listed[name] = append(names, name), true
	}
	return names, checkVersion("SigMF", file.Collection.Version)
}
