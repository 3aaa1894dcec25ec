package main

// block is one complex number for each lane, with their parts in separate registers, so
// that arithmetic needs no shuffles.
type block struct{ re, im vec }

// laneOrder returns which of a block's samples a lane holds.
// It is what comes of separating the parts without crossing quads.
func laneOrder(lane int) int { return lane/4*2 + lane%2 + lane/2%2*lanes/2 }

// loadSamples reads a block of complex64.
func loadSamples(from address) block { return separate(load(from), load(from.plus(vecBytes))) }

// separate undoes interleave.
func separate(low, high vec) block { return block{apply(opEvens, low, high), apply(opOdds, low, high)} }

// interleave returns the first half of the samples and the second, as in memory.
func (a block) interleave() (low, high vec) {
	return apply(opZipLow, a.re, a.im), apply(opZipHigh, a.re, a.im)
}

// storeSamples writes a block of complex64.
func storeSamples(to address, a block) {
	low, high := a.interleave()
	store(to, low)
	store(to.plus(vecBytes), high)
}

// addToSamples adds to a block of complex64 in memory.
func addToSamples(to address, a block) {
	low, high := a.interleave()
	addTo(to, low)
	addTo(to.plus(vecBytes), high)
}

// loadBlock and storeBlock keep the parts separate in memory too.
func loadBlock(from address) block { return block{load(from), load(from.plus(vecBytes))} }

func storeBlock(to address, a block) {
	store(to, a.re)
	store(to.plus(vecBytes), a.im)
}

// loadRepeated puts one complex64 in every lane.
func loadRepeated(from address) block {
	return block{m.read(single, from), m.read(single, from.plus(4))}
}

// loadReals reads float32 in the lane order of a block.
func loadReals(from address) vec { return apply(opLaneOrder, load(from)) }

func (a block) add(b block) block { return block{add(a.re, b.re), add(a.im, b.im)} }
func (a block) sub(b block) block { return block{sub(a.re, b.re), sub(a.im, b.im)} }
func (a block) scale(w vec) block { return block{mul(a.re, w), mul(a.im, w)} }

// addI returns a + i·b, and subI returns a - i·b.
func (a block) addI(b block) block { return block{sub(a.re, b.im), add(a.im, b.re)} }
func (a block) subI(b block) block { return block{add(a.re, b.im), sub(a.im, b.re)} }

func (a block) mul(b block) block {
	p := a.scale(b.re)
	return block{mulSub(p.re, a.im, b.im), mulAdd(p.im, a.re, b.im)}
}

// mulConj returns a·conj(b).
func (a block) mulConj(b block) block {
	p := a.scale(b.re)
	return block{mulAdd(p.re, a.im, b.im), mulSub(p.im, a.re, b.im)}
}

// power returns |a|².
func (a block) power() vec { return mulAdd(mul(a.re, a.re), a.im, a.im) }
