package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/tdoa"
)

const (
	flightHeightM = 350
	gridSideM     = 20e3
	sixth         = 5 // the instant that the paper looks at closely

	// naiveToleranceM is far above what noise does to a naive fix, and far below
	// what the attacks do.
	naiveToleranceM = 10
)

// waypoint is where the transmitter is at an instant, from 0. The paper only
// draws its path. Ours crosses the network, and passes the transmitter of the
// other experiments at the sixth instant.
func waypoint(instant int, stepM float64) tdoa.Position {
	k := float64(instant - sixth)
	return transmitter.Moved(stepM*k, 3000*math.Sin(0.6*k))
}

// track is the results at each instant of a trajectory.
type track struct {
	name     string
	instants []attack
}

// over lists one method's tallies along the track.
func (t track) over(method func(attack) *tally) (tallies []*tally) {
	for _, a := range t.instants {
		tallies = append(tallies, method(a))
	}
	return tallies
}

func (t track) naive() []*tally   { return t.over(func(a attack) *tally { return a.naive }) }
func (t track) robust() []*tally  { return t.over(func(a attack) *tally { return a.robust }) }
func (t track) correct() []*tally { return t.over(func(a attack) *tally { return a.correct }) }

// nearestNaiveM is the least error of any naive fix, and infinite if there was none.
func (t track) nearestNaiveM() float64 {
	return slices.Min(append(pool(t.naive()...).errorM, math.Inf(1)))
}

// trajectories is the paper's sections "Trajectory Simulations" and
// "Three-Dimensional Simulation".
func (l lab) trajectories(ctx context.Context) (figure, error) {
	trials := l.share(10, 20)
	l.ledger.section("Trajectories (%d trials at each instant, where the paper shows one)", trials)
	plans := []struct {
		name   string
		dim    int
		clocks offsets
	}{
		{"1: S4 by 30 µs", 2, offsets{3: 30e-6}},
		{"2: S1 and S3 by 30 µs", 2, offsets{30e-6, 0, 30e-6}},
		{"3: S1 and S2 by 5 s, S2 and S4 by 3 ns", 2, offsets{5, 5 + 3e-9, 0, 3e-9}},
		{"3-D: S1 by 30 µs", 3, offsets{30e-6}},
	}
	var tracks []track
	var allRobust, allCorrect []*tally
	rows := []string{"trajectory\tnaive: error\t" + comparisonHeader}
	for _, plan := range plans {
		instants, err := inParallel(ctx, route(plan.dim, plan.clocks), func(s setup) (attack, error) { return l.attack(s, trials) })
		if err != nil {
			return figure{}, err
		}
		t := track{plan.name, instants}
		tracks, allRobust, allCorrect = append(tracks, t), append(allRobust, t.robust()...), append(allCorrect, t.correct()...)
		rows = append(rows, t.name+"\t"+metres(pool(t.naive()...).errorM.mean())+"\t"+comparison(pool(t.robust()...), pool(t.correct()...)))
	}
	l.ledger.table(rows)
	l.checkFirstTrack(tracks[0])
	if err := errors.Join(l.checkSecondTrack(tracks[1]), l.checkThirdTrack(tracks[2]), l.checkFlight(tracks[3])); err != nil {
		return figure{}, err
	}
	l.ledger.checkRegions("robust", allRobust)
	l.ledger.checkRegions("correct", allCorrect)
	return tracksFigure(tracks), nil
}

// route has nine instants in the plane, and eleven in space.
func route(dim int, clocks offsets) (setups []setup) {
	if dim == 3 {
		for instant := range 11 {
			setups = append(setups, setup{hillyNetwork, 3, clocks, waypoint(instant, 1000).AtHeight(flightHeightM)})
		}
		return setups
	}
	for instant := range 9 {
		setups = append(setups, setup{flatNetwork, 2, clocks, waypoint(instant, 1500)})
	}
	return setups
}

// followsGeometry reports whether the robust errors are at every instant those
// that the layout dictates, and gives their predicted rms over the track.
func (t track) followsGeometry() (follows bool, horizontalM, verticalM sample, err error) {
	follows = true
	for _, a := range t.instants {
		h, v, err := a.predictedRMS()
		if err != nil {
			return false, nil, nil, fmt.Errorf("trajectory %s at %v: %w", t.name, a.truth, err)
		}
		follows = follows && rmsFits(a.robust.errorM, h) && (a.dim == 2 || rmsFits(a.robust.heightErrorM, v))
		horizontalM, verticalM = append(horizontalM, h), append(verticalM, v)
	}
	return follows, horizontalM, verticalM, nil
}

// naiveMissM is the farthest that a naive fix lies from the minimum of its cost.
func (t track) naiveMissM() (worstM float64, err error) {
	for _, a := range t.instants {
		minimum, err := a.naivePosition()
		if err != nil || a.naive.located() == 0 {
			return math.Inf(1), err
		}
		worstM = max(worstM, minimum.DistanceM(*a.naive.examples[0].Position))
	}
	return worstM, nil
}

func (l lab) checkFirstTrack(first track) {
	at, cfd := first.instants[sixth].robust, pool(first.robust()...).cfd.mean()
	l.ledger.check("paper: in 1, the robust fix is within 60 cm at the sixth instant, and cfd is above 0.86",
		meanAtMost(at.errorM, 0.6) && cfd > 0.86, "%s and %.2f on average", metres(at.errorM.mean()), cfd)
	l.ledger.check("paper: in 1, the naive fixes are more than 2 km off, or out of bounds", first.nearestNaiveM() > 2000, "%s at least", metres(first.nearestNaiveM()))
}

func (l lab) checkSecondTrack(second track) error {
	at, cfd := second.instants[sixth].robust, pool(second.robust()...).cfd.mean()
	l.ledger.check("paper: in 2, the robust fixes are within 2 m, and cfd is above 0.38",
		worstMeanM(second.robust()) < 2 && cfd > 0.38, "%s at the worst instant and %.2f, on average", metres(worstMeanM(second.robust())), cfd)
	l.ledger.check("paper: in 2, the robust fix is within 50 cm at the sixth instant",
		meanAtMost(at.errorM, 0.5), "%s on average", metres(at.errorM.mean()))
	missM, err := second.naiveMissM()
	l.ledger.differs("paper: in 2, the naive fixes are about 5 km off",
		"S1 and S3 stand opposite each other in our layout, so their pulls largely cancel",
		missM < naiveToleranceM, "%s on average; a separate search finds the same places to %s",
		metres(pool(second.naive()...).errorM.mean()), metres(missM))
	return err
}

func (l lab) checkThirdTrack(third track) error {
	follows, predictedM, _, err := third.followsGeometry()
	if err != nil {
		return err
	}
	all := pool(third.robust()...)
	l.ledger.differs("paper: in 3, the robust fixes are within 5 m, but for one of 15 m",
		"our path crosses the line where the two trusted hyperbolae run parallel",
		follows, "%s rms, and %s at the sixth instant; geometry predicts %s and %s", metres(all.errorM.rms()),
		metres(third.instants[sixth].robust.errorM.rms()), metres(predictedM.rms()), metres(predictedM[sixth]))
	l.ledger.check("paper: in 3, cfd is below 0.25", all.cfd.mean() < 0.25, "%.2f on average", all.cfd.mean())
	lost := pool(third.naive()...)
	l.ledger.differs("paper: in 3, the naive fixes are more than 1,000,000 km off",
		"no place fits a delay of 5 s; where the paper's solver runs away, ours must say so",
		lost.radiusM.countBelow(gridSideM) == 0, "%d of %d runs give no position, and %d a region that is smaller than the grid",
		lost.runs-lost.located(), lost.runs, lost.radiusM.countBelow(gridSideM))
	return nil
}

func (l lab) checkFlight(flight track) error {
	follows, _, predictedM, err := flight.followsGeometry()
	if err != nil {
		return err
	}
	all := pool(flight.robust()...)
	l.ledger.check("paper: in 3-D, cfd is high, at 0.94", meanAtLeast(all.cfd, 0.94), "%.2f on average", all.cfd.mean())
	l.ledger.check("paper: in 3-D, the robust fix is within 2 m over the ground at the fourth instant",
		meanAtMost(flight.instants[3].robust.errorM, 2), "%s on average", metres(flight.instants[3].robust.errorM.mean()))
	l.ledger.differs("paper: in 3-D, the robust height stays between 339 and 377 m, for a true 350 m",
		"sensors 16 km apart differ by under 1 km in height, so height is weak, and weaker far from S5",
		follows, "%s rms, and %s at the sixth instant; geometry predicts %s and %s; correct has %s", metres(all.heightErrorM.rms()),
		metres(flight.instants[sixth].robust.heightErrorM.rms()), metres(predictedM.rms()), metres(predictedM[sixth]),
		metres(pool(flight.correct()...).heightErrorM.rms()))
	l.ledger.check("hyperfix: in 3-D, the four trusted sensors also fit a mirror position, and it is listed",
		2*all.ambiguous > all.located(), "in %s of the fixes", percent(float64(all.ambiguous)/float64(all.located())))
	l.ledger.check("paper: in 3-D, the naive fixes are more than 2 km off", flight.nearestNaiveM() > 2000, "%s at least", metres(flight.nearestNaiveM()))
	missM, err := flight.naiveMissM()
	l.ledger.differs("paper: in 3-D, the naive heights are at least 400 m too great",
		"in our layout, the attack pulls the naive fix mostly sideways",
		missM < naiveToleranceM, "%s rms; a separate search finds the same places to %s",
		metres(pool(flight.naive()...).heightErrorM.rms()), metres(missM))
	return err
}
