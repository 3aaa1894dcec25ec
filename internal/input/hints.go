package input

import (
	"cmp"
	"math"

	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/iqfile"
	"github.com/hyperfix/hyperfix/tdoa"
)

// unsaid is what at least one argument's name does not say.
type unsaid struct{ datatype, rate, freq bool }

func unsaidIn(arguments []argument) (u unsaid) {
	for _, a := range arguments {
		var named iqfile.Hints
		if a.path != stdinPath { // spares a pipeline the patterns for names
			named = iqfile.Named(a.path)
		}
		u = unsaid{u.datatype || named.Type == "", u.rate || named.RateHz == 0, u.freq || named.FreqHz == 0}
	}
	return u
}

// hints returns the flags that apply to a. One that every name answers can only
// be meant to overrule the names. Otherwise it is for the files that do not say.
func (o *opener) hints(a argument) iqfile.Hints {
	named, hints := iqfile.Named(a.name()), iqfile.Hints{Type: o.flags.Datatype, RateHz: o.flags.RateHz, FreqHz: o.flags.FreqHz}
	if o.unsaid.datatype {
		hints.Type = cmp.Or(named.Type, hints.Type)
	}
	if o.unsaid.rate {
		hints.RateHz = cmp.Or(named.RateHz, hints.RateHz)
	}
	if o.unsaid.freq {
		hints.FreqHz = cmp.Or(named.FreqHz, hints.FreqHz)
	}
	return hints
}

// describeRaw reports whether a flag shows that the user expects raw samples.
func (f *Flags) describeRaw() bool { return f.Datatype != "" || f.RateHz != 0 }

// noteUnheeded tells the user, once for each sensor, of flags that its
// recording has overruled.
func (l *labeller) noteUnheeded(r *sdr.Recording) {
	if l.noted[r.Sensor] || len(l.noted) == tdoa.MaxSensors {
		return
	}
	l.noted[r.Sensor] = true
	f := l.flags
	note := func(flag, own string) {
		f.warn("%s: --%s is not used, since its recording says %s", r.Sensor, flag, own)
	}
	if f.Datatype != "" && f.Datatype != r.Type {
		note("datatype", string(r.Type))
	}
	if f.RateHz != 0 && math.Abs(f.RateHz/r.RateHz-1) > 1e-6 {
		note("rate", tdoa.FormatQuantity(r.RateHz, "S/s"))
	}
	if f.FreqHz != 0 && len(f.Segments) == 0 && min(math.Abs(f.FreqHz-r.FreqHz), math.Abs(f.FreqHz-r.FreqHz-r.SignalOffsetHz)) > 1 {
		note("freq", tdoa.FormatQuantity(r.FreqHz, "Hz"))
	}
}
