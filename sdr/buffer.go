package sdr

import "sync"

// buffers recycles sample data. At tens of megabytes a second, fresh memory
// costs more in page faults than the FFTs do.
var buffers sync.Pool

// NewBuffer returns size bytes of arbitrary content for Recording.Data, reusing
// the memory of released windows where it can.
func NewBuffer(size int) []byte {
	if old, ok := buffers.Get().(*[]byte); ok && size <= cap(*old) && cap(*old) <= 2*size {
		return (*old)[:size]
	}
	return make([]byte, size)
}

// Release hands the window's sample data back for reuse. It is optional, and
// nothing may touch that data afterwards. A Source must therefore never let two
// recordings share memory.
func (w *Window) Release() {
	for i := range w.Recordings {
		data := w.Recordings[i].Data
		w.Recordings[i].Data = nil
		buffers.Put(&data)
	}
}
