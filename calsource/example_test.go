package calsource_test

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hyperfix/hyperfix/calsource"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// The source answers a round with the samples that the center expects, and only once.
func Example() {
	dir, err := os.MkdirTemp("", "keys")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	check(calsource.Keygen(dir, time.Now().AddDate(1, 0, 0)))

	center, err := calsource.LoadCenter(filepath.Join(dir, "center"))
	check(err)
	plan := calsource.Plan{Responses: 16, Cover: 4, Waveform: calsource.Waveform{BandwidthHz: 1e6, SlotS: 0.01}}
	expected, challenges, err := center.Challenge(plan, time.Now())
	check(err)

	source, err := calsource.LoadSource(filepath.Join(dir, "source"))
	check(err)
	request, err := source.Receive(bytes.NewReader(challenges)).Next()
	check(err)
	answered, err := request.Answer()
	check(err)

	sent, wanted := make([]complex64, 20000), make([]complex64, 20000)
	answered.Render(sent, 0, 0, 2e6)
	expected.Render(wanted, 0, 0, 2e6)
	_, err = request.Answer()
	fmt.Println(answered.Slots(), "slots; as expected:", slices.Equal(sent, wanted), "- answered again:", err == nil)
	// Output: 20 slots; as expected: true - answered again: false
}
