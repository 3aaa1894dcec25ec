package compat

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
)

// leaves returns each value in a run of JSON documents, by its path. Unless
// indexed, the items of a list share one path.
func leaves(t *testing.T, text []byte, indexed bool) map[string]any {
	t.Helper()
	found := map[string]any{}
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for key, inner := range value {
				walk(path+"."+key, inner)
			}
		case []any:
			for i, inner := range value {
				if !indexed {
					i = 0
				}
				walk(fmt.Sprintf("%s[%d]", path, i), inner)
			}
		default:
			found[path] = value
		}
	}
	for decoder := json.NewDecoder(bytes.NewReader(text)); decoder.More(); {
		var document any
		testkit.NoError(t, decoder.Decode(&document))
		walk("", document)
	}
	if len(found) == 0 {
		t.Fatalf("there are no fields in %q", text)
	}
	return found
}

// These records hold every field of version 1, also those that are rarely written.
func TestEveryFieldIsReadAndWritten(t *testing.T) {
	for name, record := range map[string]any{"every-field.tdoa.json": new(tdoa.Measurement), "every-field.fix.json": new(locate.Fix)} {
		testkit.NoError(t, json.Unmarshal(released(t, name), record))
		got := leaves(t, testkit.Must(json.Marshal(record)), true)
		for path, want := range leaves(t, released(t, name), true) {
			if got[path] != want {
				t.Errorf("%s: %s comes back as %v, want %v", name, path, got[path], want)
			}
		}
	}
}

func TestCommandsWriteTheReleasedFields(t *testing.T) {
	withBeacon := run(t, released(t, "beacon.sigmf.gz"), "capture --scene scene.toml --beacon -")
	for name, today := range map[string][]byte{
		"measurements.jsonl": run(t, released(t, "stream.sigmf.gz"), "xcorr"),
		"responses.jsonl":    run(t, withBeacon, "xcorr --responses log.txt"),
		"fixes.jsonl":        run(t, nil, "locate --method correct measurements.jsonl"),
		"fixes.geojson":      run(t, nil, "locate --network network.csv --format geojson arrivals.csv"),
	} {
		got := leaves(t, today, false)
		for path, old := range leaves(t, released(t, name), false) {
			if value, ok := got[path]; !ok || (old != nil && fmt.Sprintf("%T", value) != fmt.Sprintf("%T", old)) {
				t.Errorf("%s: %s was %#v, and is now %#v", name, path, old, value)
			}
		}
	}
}

// Scripts may count columns, so new ones go at the end.
func TestCSVKeepsItsColumns(t *testing.T) {
	header := func(text []byte) []string { return testkit.Must(csv.NewReader(bytes.NewReader(text)).Read()) }
	want, got := header(released(t, "fixes.csv")), header(run(t, nil, "locate --method correct --format csv measurements.jsonl"))
	if !slices.Equal(got[:min(len(got), len(want))], want) {
		t.Errorf("the columns are %v, want them to start with %v", got, want)
	}
}
