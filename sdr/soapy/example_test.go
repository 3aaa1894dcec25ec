package soapy_test

import (
	"fmt"

	"github.com/hyperfix/hyperfix/sdr/live"
	"github.com/hyperfix/hyperfix/sdr/soapy"
)

// What no radio could do is refused before any is touched. Package live records from the receiver.
func ExampleOpenReceiver() {
	_, err := soapy.OpenReceiver("soapy:driver=uhd", soapy.Config{RateHz: 10e6, Trigger: live.TriggerPPS, ClockSource: "internal"})
	fmt.Println(err)
	// Output: soapy:driver=uhd: a pulse gives UTC only with an outside clock and time source: choose external or gpsdo for both
}
