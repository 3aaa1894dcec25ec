package fakeusb

import (
	"testing"

	"github.com/ebitengine/purego"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

// rtl-sdr 2.0.2, which Debian 12 lacks, sets the synthesizer in one write.
func TestDongleHearsABatchOfRegisters(t *testing.T) {
	bus := New(t, Radio{Serial: "dongle", IsRTL: true}).Attach()
	module := testkit.Must(purego.Dlopen(bus.library, purego.RTLD_NOW))
	var list func(context uintptr, devices **uintptr) int
	var control func(device uintptr, kind, request uint8, value, index uint16, data []byte, length uint16, timeout uint32) int32
	purego.RegisterLibFunc(&list, module, "libusb_get_device_list")
	purego.RegisterLibFunc(&control, module, "libusb_control_transfer")
	var first *uintptr
	list(0, &first)

	// From register 0x10 on: divide by 8, and multiply by 13 + 4×5 + 1 + ½.
	const vendorOut, tuner, writeI2C = 0x40, 0x34, 0x610
	batch := []byte{0x10, 2 << 5, 0, 0, 0, 1<<6 | 5, 0x00, 0x80}
	control(*first, vendorOut, 0, tuner, writeI2C, batch, uint16(len(batch)), 0)
	if got, want := bus.Setting("dongle", "freq"), 2*28.8e6*34.5/8; got != want {
		t.Errorf("the synthesizer is at %g Hz, want %g", got, want)
	}
}
