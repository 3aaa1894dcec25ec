package synth

// The time signal has the form of DCF77, whose period is one second. Times are
// in periods.
const (
	timecodeMark           = 0.1  // the carrier is low for this long for a zero, and twice as long for a one
	timecodeMarkLevel      = 0.15 // of its amplitude
	timecodeCodeStart      = 0.2
	timecodeChips          = 512
	timecodeChipsPerPeriod = 77500.0 / 120
	timecodeSwingCycles    = 15.6 / 360
)

// timecode sends one random bit in each period of so many samples: as the
// length of a dip in the carrier, and as the sign of a phase code that is
// otherwise the same every time.
func timecode(key seed, period float64) generator {
	code := key.named("code")
	swings := [2]complex64{phasor(timecodeSwingCycles), phasor(-timecodeSwingCycles)}
	return frames{length: period}.paint(func(part []complex64, number int64, into float64) {
		bit := key.at(number) % 2
		for i := range part {
			at := (into + float64(i)) / period
			switch chip := (at - timecodeCodeStart) * timecodeChipsPerPeriod; {
			case at < timecodeMark*float64(1+bit):
				part[i] = timecodeMarkLevel
			case 0 <= chip && chip < timecodeChips:
				part[i] = swings[code.at(int64(chip))%2^bit]
			default:
				part[i] = 1
			}
		}
	})
}
