package rtltcp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/hyperfix/hyperfix/sdr"
)

// blockBytes is the unit in which the server sends samples, and drops them.
const blockBytes = 256 << 10

// opcode is the first byte of a command. Four bytes of argument follow, big-endian.
type opcode byte

const (
	setFreq       opcode = 1
	setRate       opcode = 2
	setManualGain opcode = 3
	setGain       opcode = 4 // in tenths of a dB
	setPPM        opcode = 5
	setTestMode   opcode = 7
	setDigitalAGC opcode = 8
	setBiasTee    opcode = 14
)

func (op opcode) append(message []byte, argument uint32) []byte {
	return binary.BigEndian.AppendUint32(append(message, byte(op)), argument)
}

// commands sets all that an earlier client may have left otherwise. What
// belongs to the site stays as it is unless asked for: direct sampling, the
// crystal's correction and the bias tee.
func (c *Config) commands() []byte {
	bit := map[bool]uint32{true: 1}
	var message []byte
	if c.PPM != 0 || c.ResetPPM {
		message = setPPM.append(message, uint32(c.PPM))
	}
	message = setRate.append(message, uint32(math.Round(c.RateHz)))
	message = setTestMode.append(message, 0)
	message = setDigitalAGC.append(message, 0)
	message = setManualGain.append(message, bit[!c.AutoGain])
	if !c.AutoGain {
		message = setGain.append(message, uint32(int32(math.Round(10*c.GainDB))))
	}
	if c.BiasTee || c.ResetBiasTee {
		message = setBiasTee.append(message, bit[c.BiasTee])
	}
	return message
}

// tuner is the chip that the server names in its greeting.
type tuner struct {
	name      string
	highestHz float64
}

// r82xxHighestHz is where the driver gives up, and leaves the tuner where it
// was: its synthesizer ends at 1770 MHz, and runs up to 3.57 MHz above the signal.
const r82xxHighestHz = 1766e6

// rspTuner is an SDRplay receiver, whose server greets as an R820T.
var rspTuner = tuner{"SDRplay", 2000e6}

// The lower limits are left open: dongles reach below them by direct sampling
// or an upconverter, under the same tuner's name.
var tuners = map[uint32]tuner{
	1: {"E4000", 2300e6},
	2: {"FC0012", 1000e6},
	3: {"FC0013", 1900e6},
	4: {"FC2580", 1000e6},
	5: {"R820T", r82xxHighestHz},
	6: {"R828D", r82xxHighestHz},
}

func readGreeting(r io.Reader) (tuner, error) {
	var greeting [12]byte // "RTL0", the tuner, the number of its gains
	switch _, err := io.ReadFull(r, greeting[:]); {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return tuner{}, errors.New("the server does not greet: rtl_tcp serves one client at a time, so stop the other one")
	case err != nil:
		return tuner{}, fmt.Errorf("the server hung up before its greeting (%w): check that rtl_tcp found its dongle", err)
	case string(greeting[:4]) != "RTL0":
		return tuner{}, fmt.Errorf("the server is not rtl_tcp, for it said %q: check the port", greeting)
	}
	if known, ok := tuners[binary.BigEndian.Uint32(greeting[4:])]; ok {
		return known, nil
	}
	return tuner{"unknown", math.MaxUint32}, nil
}

// readExtension reads what SDRplay's "rsp_tcp -E" sends after the greeting, and
// returns the type of its samples. From any other server it takes two samples,
// and returns no type.
func readExtension(r io.Reader) (sdr.Datatype, error) {
	const magic, formatAt = "RSP0", 20
	var extension [45]byte
	_, err := io.ReadFull(r, extension[:len(magic)])
	if err == nil && string(extension[:len(magic)]) != magic {
		return "", nil
	}
	if err == nil {
		_, err = io.ReadFull(r, extension[len(magic):])
	}
	if err != nil {
		return "", fmt.Errorf("the server greets, but sends no samples (%w): check rtl_tcp and its dongle", err)
	}
	format := binary.BigEndian.Uint32(extension[formatAt:])
	if datatype, ok := map[uint32]sdr.Datatype{1: sdr.CU8, 2: sdr.CI16}[format]; ok {
		return datatype, nil
	}
	return "", fmt.Errorf("rsp_tcp sends samples of the unknown format %d: start it with -b 8 or -b 16", format)
}
