package xcorr

import (
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr/internal/integrity"
)

// MarkSteps marks in m each sensor whose clock stepped since the window before.
// It is the one thing that [Run] carries from window to window, and is for callers
// that measure windows apart. Give it the first measurement of each.
func MarkSteps(before tdoa.Measurement, m *tdoa.Measurement, opts Options) {
	opts = opts.withDefaults()
	watch := integrity.Watch{Limits: opts.limits()}
	watch.Check(&before)
	watch.Check(m)
}
