package dsp_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/hyperfix/hyperfix/dsp"
)

// A tone in the pass band must come out as it was at the place that Next gives.
// Any other must vanish. The pieces have random lengths.
func TestDownconverterKeepsItsBandInPlaceAndNoAlias(t *testing.T) {
	const centre = -0.217
	random := rand.New(rand.NewPCG(1, 2))
	for _, step := range []float64{1.3, 3.99, 4, 37.5, 150, 700.1} {
		d := dsp.NewDownconverter(centre, 0.39/step, step)
		// Offsets are in cycles per result. The far ones fold to zero in some stage.
		for _, offset := range []float64{0, 0.39, -0.39, 0.5, -0.61, 1, 2, step / math.Min(math.Floor(step/2), 64)} {
			if !(math.Abs(offset) <= step/2) {
				continue
			}
			d.Reset()
			lost, src := d.Next(), make([]complex64, int(120*step))
			for i := range src {
				src[i] = complex64(cmplx.Rect(1, 2*math.Pi*(centre+offset/step)*float64(i)))
			}
			var got []complex64
			for at := 0; at < len(src); {
				if next, want := float64(at)+d.Next(), lost+float64(len(got))*step; math.Abs(next-want) > 1e-6 {
					t.Fatalf("step %g: result %d is said to lie at %f, want %f", step, len(got), next, want)
				}
				n := min(random.IntN(int(20*step)), len(src)-at)
				got, at = d.Append(got, src[at:at+n]), at+n
			}
			if want := (float64(len(src)) - 2*lost) / step; lost > 38*step || math.Abs(float64(len(got))-want) > 2 {
				t.Fatalf("step %g: %d results after %g samples, want %.0f", step, len(got), lost, want)
			}
			for i, v := range got {
				want := cmplx.Rect(1, 2*math.Pi*offset/step*(lost+float64(i)*step))
				if math.Abs(offset) >= 0.5 {
					want = 0
				}
				if cmplx.Abs(complex128(v)-want) > 1e-4 {
					t.Fatalf("step %g, offset %g: result %d is %v, want %v", step, offset, i, v, want)
				}
			}
		}
	}
}
