package hackrf_test

import (
	"context"
	"fmt"
	"log"

	"github.com/hyperfix/hyperfix/sdr/hackrf"
	"github.com/hyperfix/hyperfix/sdr/live"
)

// Settings are checked before any radio is touched. Package live records from the receiver.
func ExampleOpenReceiver() {
	_, err := hackrf.OpenReceiver("hackrf:a06063", hackrf.ReceiveConfig{RateHz: 10e6, LNAGainDB: 20, Trigger: live.TriggerOut})
	fmt.Println(err)
	// Output: hackrf:a06063: cannot set the LNA gain to 20 dB: a HackRF takes 0 to 40 in steps of 8
}

// This needs a radio, and a licence or a cable with an attenuator.
func ExampleTransmitter() {
	ctx := context.Background()
	tx, err := hackrf.OpenTransmitter("hackrf:a06063", hackrf.TransmitConfig{FreqHz: 433.92e6, RateHz: 8e6})
	if err != nil {
		log.Fatal(err)
	}
	if err := tx.Send(ctx, []complex64{0.5, 0.5i, -0.5, -0.5i}); err != nil {
		log.Print(err)
	}
	fmt.Println(tx.Flush(ctx))
	fmt.Println(tx.Close())
}
