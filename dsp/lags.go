package dsp

// lagGroup is the number of lags that one trip through the samples gives.
const lagGroup = 6

// AddLags adds the correlation at a few neighbouring lags to dst, in single precision:
//
//	dst[lag] += Σ a[i+lag]·conj(b[i])
//
// a must hold len(b) + len(dst) - 1 samples. From six lags on it is several times faster than [Dot] for each.
func AddLags(dst, a, b []complex64) {
	done := inBlocks(len(b), len(a)-len(dst)+1)
	if len(dst) < lagGroup {
		done = 0
	} else if done > 8*wideLanes { // an odd block would keep all of them narrow
		done &^= wideLanes - 1
	}
	for lag := 0; done > 0 && lag < len(dst); lag += lagGroup {
		var sums [lagGroup]complex64
		first := min(lag, len(dst)-lagGroup) // the last group overlaps the one before
		dotLagsVec(&sums, a[first:], b[:done])
		for i := lag; i < first+lagGroup; i++ {
			dst[i] += sums[i-first]
		}
	}
	for i := done; i < len(b); i++ {
		z := conj(b[i])
		for lag, v := range a[i:][:len(dst)] {
			dst[lag] += mul(v, z)
		}
	}
}
