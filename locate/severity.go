package locate

import "fmt"

// Severity ranks the warnings of a fix.
type Severity int

// The severities, from the least.
const (
	SeverityMinor   Severity = iota - 1 // the stated error allows for it
	SeverityCaution                     // something was left out, or could not be checked
	SeverityGrave                       // the fix may be far off, or is under attack
)

// GravestWarning returns the index of the warning to read first, or -1 if there is
// none. Warnings are ranked only under [Options.Detail].
func (f Fix) GravestWarning() (index int, severity Severity) {
	index = -1
	for i, text := range f.Warnings {
		if s := f.Setting.Severities[text]; index < 0 || s > severity {
			index, severity = i, s
		}
	}
	return index, severity
}

// rankedWarnings notes the severity of each warning that is not SeverityCaution.
type rankedWarnings struct {
	warnings
	severities map[string]Severity // nil if nobody asks
}

func (w *rankedWarnings) minor(format string, args ...any) { w.rank(SeverityMinor, format, args...) }
func (w *rankedWarnings) grave(format string, args ...any) { w.rank(SeverityGrave, format, args...) }

func (w *rankedWarnings) rank(s Severity, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if w.add("%s", text); w.severities != nil {
		w.severities[text] = s
	}
}

// warnGravely adds a warning to a fix that is otherwise complete.
func (f *Fix) warnGravely(format string, args ...any) {
	all := rankedWarnings{f.Warnings, f.Setting.Severities}
	all.grave(format, args...)
	f.Warnings = all.warnings
}
