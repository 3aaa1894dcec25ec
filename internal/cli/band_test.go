package cli

import "testing"

func TestBandFlag(t *testing.T) {
	for text, want := range map[string]Band{
		"96.8M:97M": {96.8e6, 97e6}, "-100k:1e5": {-1e5, 1e5}, "0:5k": {0, 5e3},
	} {
		var got Band
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "97M", "97M:96M", "0:0", "a:b", "1:2:3", "1:"} {
		if err := new(Band).Set(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}
