package replica

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/dsp"
	"github.com/hyperfix/hyperfix/xcorr/internal/num"
	"github.com/hyperfix/hyperfix/xcorr/internal/pool"
)

// A clock that is moved within a slot leaves no one set of paths that fits it. What
// a fit then leaves would pass for a transmitter, so such a slot is cut where the
// clock moved, and each segment is fitted by itself.
const (
	// A change is placed to stepCells, from a scan of at most scanPoints starts and ends.
	stepCells, scanPoints = 4, 48
	// falseChange is how often a steady copy is cut in vain.
	falseChange = 1e-6
	// maxCuts of a slot follow a clock that is moved for a dozen bursts in it.
	maxCuts = 12
	// leastCutSNR is that of a copy whose remains could matter: -15 dB.
	leastCutSNR = 0.03
)

// divide sets the segments that are subtracted for a part: itself, unless its copies change within it.
func (f *follower) divide(p *part) {
	p.segments = []*part{p}
	for i, cuts := 0, 0; i < len(p.segments) && cuts < maxCuts; {
		s := p.segments[i]
		changed, found := f.change(s)
		if !found {
			i++
			continue
		}
		f.looker.fitter.add(f.tape, s.span, s.template, s.paths, +1)
		var segments []*part
		for _, at := range []span{{s.span.from, changed.from}, changed, {changed.to, s.span.to}} {
			if segment := f.segment(p, at); segment != nil {
				segments = append(segments, segment)
			}
		}
		p.segments, cuts = slices.Replace(p.segments, i, i+1, segments...), cuts+1
	}
}

// rejoin puts back what a part's segments have subtracted.
func (f *follower) rejoin(p *part) {
	for _, s := range p.segments {
		f.looker.fitter.add(f.tape, s.span, s.template, s.paths, +1)
	}
	p.paths, p.segments = nil, nil
}

// segment looks at a span of a part, if any of its slot can lie there.
func (f *follower) segment(p *part, at span) *part {
	begins := p.expected.centre - p.length/2
	from, to := max(0, at.from-f.looker.reach-int(begins)), min(len(p.samples), at.to+f.looker.reach-int(begins))
	if at.length() == 0 || from >= to {
		return nil
	}
	s := &part{slot: p.slot, track: p.track, template: template{p.samples[from:to], float64(to - from)}}
	s.sent = p.sent + float64(from+to)/2 - p.length/2
	s.expected, s.span = p.expected.movedBy(s.sent-p.sent), at
	f.examine(s)
	return s
}

// change returns the span of a part in which some copy's gain or delay differs most
// from its fit, if that is beyond chance. It is a scan statistic on what the fit left.
func (f *follower) change(p *part) (changed span, found bool) {
	if p.span.length() < 2*minOverlapCells*f.cell {
		return changed, false
	}
	step, best := stepCells*f.cell, num.Threshold(scanPoints*scanPoints, falseChange)
	count := p.span.length() / step
	stride := (count + scanPoints - 1) / scanPoints
	for _, q := range p.paths {
		if p.arrival(q, 0, f.cell).snr < leastCutSNR {
			continue
		}
		sums := f.looker.sumLeft(f.tape, p, q, stride*step)
		from, to, highest := 0, 0, best
		for b := range sums {
			for a := range b {
				if statistic := sums[b].since(&sums[a]).statistic(); statistic > highest {
					from, to, highest = a*stride, min(b*stride, count), statistic
				}
			}
		}
		if from >= to {
			continue
		}
		from, to = sharpen(f.looker.sumLeft(f.tape, p, q, step), from, to, stride)
		// An end near that of the part is the same, or the scrap between them would go unfitted.
		at := span{p.span.from + from*step, p.span.from + to*step}
		if from <= 1 {
			at.from = p.span.from
		}
		if to >= count-1 {
			at.to = p.span.to
		}
		if at != p.span {
			changed, found, best = at, true, highest
		}
	}
	return changed, found
}

// left is what a fit left, summed over some time, along a copy and along its slope.
type left struct {
	projection       [2]complex128
	energy, variance [2]float64 // of the basis, and of the projection were all of it noise
}

func (l *left) since(earlier *left) (d left) {
	for b := range d.projection {
		d.projection[b], d.energy[b], d.variance[b] = l.projection[b]-earlier.projection[b], l.energy[b]-earlier.energy[b], l.variance[b]-earlier.variance[b]
	}
	return d
}

func (l left) statistic() float64 {
	return max(num.Norm(l.projection[0])/l.variance[0], num.Norm(l.projection[1])/l.variance[1])
}

// explained is the energy that another gain and delay would take out.
func (l left) explained() float64 {
	return num.Norm(l.projection[0])/l.energy[0] + num.Norm(l.projection[1])/l.energy[1]
}

// sumLeft returns running sums over a part's span, one for each step.
func (k *looker) sumLeft(t *tape, p *part, q path, step int) []left {
	sums, basis := make([]left, 1+(p.span.length()+step-1)/step), k.fitter.basis[:]
	for strip := p.span.from; strip < p.span.to; strip += stripSamples {
		end := min(p.span.to, strip+stripSamples)
		k.fitter.renderSlope(basis, end-strip, p.template, q, t.time(strip))
		for from := strip; from < end; {
			index := (from-p.span.from)/step + 1
			to := min(end, p.span.from+index*step)
			// The noise is measured step by step, since the target may come in bursts.
			rest, sum := t.slice(span{from, to}), &sums[index]
			density := real(dsp.Dot(rest, rest)) / float64(len(rest)) * float64(k.cell)
			for b := range sum.projection {
				along := basis[b][from-strip : to-strip]
				energy := real(dsp.Dot(along, along))
				sum.projection[b], sum.energy[b], sum.variance[b] = sum.projection[b]+dsp.Dot(rest, along), sum.energy[b]+energy, sum.variance[b]+energy*density
			}
			from = to
		}
	}
	for i := 1; i < len(sums); i++ {
		for b, sum := 0, &sums[i]; b < len(sum.projection); b++ {
			sum.projection[b], sum.energy[b], sum.variance[b] = sum.projection[b]+sums[i-1].projection[b], sum.energy[b]+sums[i-1].energy[b], sum.variance[b]+sums[i-1].variance[b]
		}
	}
	return sums
}

// sharpen moves each end of a stretch, by up to some steps, to where it explains most.
func sharpen(sums []left, from, to, reach int) (int, int) {
	most := sums[to].since(&sums[from]).explained()
	try := func(a, b int) {
		if a >= 0 && a < b && b < len(sums) && sums[b].since(&sums[a]).explained() > most {
			from, to, most = a, b, sums[b].since(&sums[a]).explained()
		}
	}
	for range 2 {
		for a, last := from-reach, from+reach; a <= last; a++ {
			try(a, to)
		}
		for b, last := to-reach, to+reach; b <= last; b++ {
			try(from, b)
		}
	}
	return from, to
}

// subtract takes every copy out of the samples of the recording itself, which may
// hold more than the signal's band.
func (f *follower) subtract(samples []complex64, isReal bool) {
	var segments []*part
	for _, p := range f.parts {
		segments = append(segments, p.segments...)
	}
	var temp pool.Scratch
	defer temp.Release()
	t, strip := f.tape, temp.Complexes(stripSamples)
	for i, s := range segments {
		if s.tooShort(t) {
			f.borrow(s, segments[max(0, i-2):min(len(segments), i+3)])
		}
		end := min(len(samples), num.Round(float64(s.span.to)*t.step))
		if s.span.to == len(t.samples) {
			end = len(samples)
		}
		for _, q := range slices.Concat(s.paths, s.borrowed) {
			gain := complex64(-q.gain)
			if isReal {
				gain *= 2 // the mirror image goes with it
			}
			for n := num.Round(float64(s.span.from) * t.step); n < end; n += len(strip) {
				dst := samples[n:min(end, n+len(strip))]
				since, shift := float64(n)/t.step-q.centre, t.offsetHz/t.rateHz
				f.looker.fitter.basebandEvery(strip[:len(dst)], s.template, q, float64(n)/t.step, 1/t.step)
				dsp.Mix(strip, strip, q.carrier/t.step+shift, q.carrier*since+shift*float64(n))
				dsp.AddScaled(dst, strip, gain)
			}
		}
	}
}

// borrow gives a scrap, which is too short for a look, the paths of the neighbour that fits it best.
func (f *follower) borrow(scrap *part, neighbours []*part) {
	if scrap.span.length() <= 0 {
		return
	}
	t, least := &tape{dropped: scrap.span.from, cell: f.cell}, math.Inf(1)
	for _, other := range append([]*part{scrap}, neighbours...) {
		var paths []path
		for i := 0; i < len(other.paths) && other.track == scrap.track; i++ {
			paths = append(paths, other.paths[i].movedBy(scrap.sent-other.sent))
		}
		t.samples = append(t.samples[:0], f.tape.slice(scrap.span)...)
		f.looker.fitter.add(t, scrap.span, scrap.template, paths, -1)
		if energy := real(dsp.Dot(t.samples, t.samples)); energy < least {
			scrap.borrowed, least = paths, energy
		}
	}
}
