package hackrf

import (
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/ebitengine/purego"

	"github.com/hyperfix/hyperfix/sdr/live"
)

// C may not keep Go pointers, so a callback finds its stream or transmitter
// by a number, which libhackrf carries as the context.
var (
	owners    sync.Map
	lastOwner atomic.Uintptr
)

func register(owner any) uintptr {
	id := lastOwner.Add(1)
	owners.Store(id, owner)
	return id
}

func owner[T any](id uintptr) (found T, ok bool) {
	value, _ := owners.Load(id)
	found, ok = value.(T)
	return found, ok
}

// The results of a sample callback.
const (
	carryOn uintptr = iota
	lastCall
)

// Callbacks run on libhackrf's thread, under its lock, and hold up every open
// device: they must not block, and must not call the library. A process can
// make only so many, so each is made once.
var (
	receiveCallback = sync.OnceValue(func() uintptr {
		return purego.NewCallback(func(block *transfer) uintptr {
			if stream, ok := owner[*live.Stream](block.rxContext); ok {
				if _, err := stream.Write(unsafe.Slice(block.buffer, block.validLength)); err == nil {
					return carryOn
				}
			}
			return lastCall
		})
	})

	transmitCallback = sync.OnceValue(func() uintptr {
		return purego.NewCallback(func(block *transfer) uintptr {
			t, ok := owner[*Transmitter](block.txContext)
			if !ok {
				return lastCall
			}
			block.validLength = int32(t.fill(unsafe.Slice(block.buffer, block.bufferLength)))
			if block.validLength == 0 {
				return lastCall
			}
			return carryOn
		})
	})

	flushCallback = sync.OnceValue(func() uintptr {
		return purego.NewCallback(func(id, succeeded uintptr) uintptr {
			if t, ok := owner[*Transmitter](id); ok {
				select {
				case t.flushed <- int32(succeeded) != 0:
				default:
				}
			}
			return 0
		})
	})
)
