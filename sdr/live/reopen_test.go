package live

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hyperfix/hyperfix/internal/testkit"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/tdoa"
)

var errUnplugged = errors.New("unplugged")

// socket is where a radio is unplugged after 3 s, and another found from some time on.
type socket struct {
	backAt time.Duration
	second *radio

	mu     sync.Mutex
	triesS []float64
}

func (k *socket) sensor() Sensor {
	began := time.Now()
	return Sensor{ID: "B", Receiver: &radio{fault: between(3, 4, fate{end: errUnplugged})}, Reopener: ReopenFunc(func(context.Context) (Receiver, error) {
		k.mu.Lock()
		defer k.mu.Unlock()
		k.triesS = append(k.triesS, time.Since(began).Round(time.Second).Seconds())
		if time.Since(began) < k.backAt {
			return nil, errUnplugged
		}
		return k.second, nil
	})}
}

func TestRadioThatReturnsIsSteppedAndFollowsTheSegments(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := &socket{backAt: 40 * time.Second, second: new(radio)}
		recorder := testkit.Must(Record(t.Context(), []Sensor{{ID: "A", Receiver: new(radio)}, k.sensor()}, segmented()))
		var windows []*sdr.Window
		for range 3 * 40 {
			w := testkit.Must(recorder.Next(t.Context()))
			if r := w.Recording("B"); r != nil && len(windows) > 10 && k.second.inspect(t, r) > 2*latency.Seconds() {
				t.Errorf("window %s is %g s late", w.Event, k.second.inspect(t, r))
			}
			windows = append(windows, w)
		}
		if a, b := story(windows, "A"), story(windows, "B"); a != "." || b != ".mS." || recorder.Err() != nil {
			t.Errorf("the stories are %q and %q, and the error %v", a, b, recorder.Err())
		}
		testkit.NoError(t, recorder.Close())
		if want := []float64{4, 6, 10, 18, 34, 50}; !slices.Equal(k.triesS, want) {
			t.Errorf("it was tried at %v s, want %v", k.triesS, want)
		}
	})
}

func TestLastRadioIsAwaitedForALimitedTime(t *testing.T) {
	for returnS, returns := range map[float64]bool{0: false, 5: false, 30: true} {
		synctest.Test(t, func(t *testing.T) {
			plan := windowsOf(0.1)
			plan.ReturnS = returnS
			// Its second life begins on a pulse, at 11 s.
			k := &socket{backAt: 9 * time.Second, second: &radio{info: Info{Trigger: TriggerPPS}, startLag: time.Second - latency}}
			began, recorder := time.Now(), testkit.Must(Record(t.Context(), []Sensor{k.sensor()}, plan))
			w, err := recorder.Next(t.Context())
			for err == nil && !w.Recordings[0].Stepped {
				w, err = recorder.Next(t.Context())
			}
			switch {
			case returns && (err != nil || w.Recordings[0].Timing != tdoa.TimingTrigger || k.second.inspect(t, &w.Recordings[0]) != 0):
				t.Errorf("after %g s: error %v, or a wrong time in %+v", returnS, err, w)
			case !returns && (!errors.Is(err, errUnplugged) || time.Since(began).Seconds() > 3.1+returnS):
				t.Errorf("after %g s: it ended at %v with %v", returnS, time.Since(began), err)
			}
			testkit.NoError(t, recorder.Close())
		})
	}
}

func TestRecordingNeedsOneRadioThatWorks(t *testing.T) {
	_, err := Record(t.Context(), []Sensor{
		{ID: "A", Receiver: Absent(errors.New("full")), Optional: true}, {ID: "B", Receiver: Absent(errUnplugged), Optional: true},
	}, windowsOf(1))
	testkit.WantWords(t, err, "A: full", "B: unplugged")
}
