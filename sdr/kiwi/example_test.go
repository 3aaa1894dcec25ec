package kiwi_test

import (
	"context"
	"fmt"

	"github.com/hyperfix/hyperfix/sdr/kiwi"
)

// A password belongs in the Config, and no message shows it. Package live records from the receiver.
func ExampleDial() {
	_, err := kiwi.Dial(context.Background(), "kiwi://:secret@example.org:8073", kiwi.Config{FreqHz: 77.5e3})
	fmt.Println(err)
	// Output: not a KiwiSDR: write kiwi://HOST:PORT, with no password or path in it
}
