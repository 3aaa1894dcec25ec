package input

import (
	"cmp"
	"sync/atomic"

	"github.com/hyperfix/hyperfix/sdr"
)

// budget holds a window to the limit over all its sites. Each gathers its part in a
// goroutine of its own, and must stop before they have filled the memory between them.
type budget struct {
	limit   int64        // zero is sdr.MaxWindowBytes
	largest atomic.Int64 // the sum of each site's largest part so far
}

func (b *budget) check(size int64) error {
	if max(size, b.largest.Load()) > cmp.Or(b.limit, sdr.MaxWindowBytes) {
		return sdr.ErrWindowTooLarge
	}
	return nil
}

func windowBytes(w *sdr.Window) (size int64) {
	for i := 0; w != nil && i < len(w.Recordings); i++ {
		size += int64(len(w.Recordings[i].Data))
	}
	return size
}
