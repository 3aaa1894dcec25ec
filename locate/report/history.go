package report

import "cmp"

// The most that a page holds. Browsers stay quick up to here.
const (
	maxRecords     = 20_000
	maxRecordBytes = 24 << 20
)

// history keeps a bounded sample of an endless run. It cuts the run into equal
// stretches and keeps the most alarming window of each, so that a brief attack
// still shows after a month. Stretches double whenever the sample grows too big.
type history struct {
	divisor int // of the most that it holds; 0 is 1

	records   []record
	latest    record // kept whether or not it is alarming
	seen      int
	doublings int
	bytes     int
}

func (h *history) add(r record) {
	r.ordinal = h.seen
	h.seen++
	h.latest = r
	h.offer(r)
	divisor := cmp.Or(h.divisor, 1)
	for len(h.records) > maxRecords/divisor || (h.bytes > maxRecordBytes/divisor && len(h.records) > 1) {
		records := h.records
		h.records, h.bytes = nil, 0
		h.doublings++
		for _, r := range records {
			h.offer(r)
		}
	}
}

// offer keeps r if it opens a stretch, or is the most alarming of its stretch.
func (h *history) offer(r record) {
	last := len(h.records) - 1
	switch {
	case last < 0 || h.records[last].ordinal>>h.doublings != r.ordinal>>h.doublings:
		h.records = append(h.records, r)
		h.bytes += r.size()
	case r.alarm > h.records[last].alarm:
		h.bytes += r.size() - h.records[last].size()
		h.records[last] = r
	}
}

// stretch is the number of windows that one record stands for.
func (h *history) stretch() int { return 1 << h.doublings }

func (h *history) sample() []record {
	if n := len(h.records); n > 0 && h.records[n-1].ordinal != h.latest.ordinal {
		return append(h.records[:n:n], h.latest)
	}
	return h.records
}
