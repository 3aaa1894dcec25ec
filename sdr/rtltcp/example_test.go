package rtltcp_test

import (
	"context"
	"fmt"

	"github.com/hyperfix/hyperfix/sdr/rtltcp"
)

// Settings are checked before the server is dialled, since it would ignore a
// bad one in silence. Package live records from the receiver.
func ExampleDial() {
	_, err := rtltcp.Dial(context.Background(), "rtltcp://127.0.0.1:0", rtltcp.Config{RateHz: 500e3, GainDB: 30})
	fmt.Println(err)
	// Output: rtltcp://127.0.0.1:0: cannot sample at 0.5 MS/s: an RTL-SDR takes 226k to 300k, or 901k to 3.2M, such as 2.048M
}
