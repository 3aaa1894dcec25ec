package cli

import (
	"fmt"
	"strings"

	"github.com/hyperfix/hyperfix/tdoa"
)

// Band is a pflag.Value for "LO:HI".
type Band struct{ LowHz, HighHz float64 }

// Type names the value in help.
func (b *Band) Type() string { return "band" }

func (b *Band) String() string {
	if *b == (Band{}) {
		return ""
	}
	return fmt.Sprintf("%g:%g", b.LowHz, b.HighHz)
}

// Set reads the two edges.
func (b *Band) Set(text string) (err error) {
	low, high, found := strings.Cut(text, ":")
	if !found {
		return fmt.Errorf("give both edges, like 96.8M:97M or -100k:100k")
	}
	if b.LowHz, err = tdoa.ParseQuantity(low); err != nil {
		return err
	}
	if b.HighHz, err = tdoa.ParseQuantity(high); err != nil {
		return err
	}
	if b.LowHz >= b.HighHz {
		return fmt.Errorf("give the lower edge first")
	}
	return nil
}
