package main

import (
	"math"
	"slices"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// fault is one kind of trial.
type fault struct {
	name   string
	demand demand
	apply  func(d *draft)
}

// demand is what a kind of trial must show.
type demand int

const (
	honest   demand = iota // nearly always a fix, and a region that holds the truth
	tight                  // that, and a region no larger than it need be
	cautious               // any number of refusals, but honest fixes
	refusal                // no fix
	unknown                // nothing: the samples do not show this fault
)

var faults = slices.Concat(faultless, clockFaults, signalFaults, receiverFaults, geometries, mixtures)

var faultless = []fault{
	{"none", tight, func(*draft) {}},
	{"none-correct", tight, func(d *draft) { d.locate.Method = locate.Correct }},
	{"none-uncalibrated", tight, func(d *draft) { d.source = nil }},
	{"qpsk", tight, func(d *draft) { d.transmitter["kind"] = "qpsk" }},
	{"broadcast-fm", tight, func(d *draft) { d.transmitter = keys{"kind": "fm", "bandwidth": "200k", "snr_db": 15} }},
	{"loud", tight, func(d *draft) { d.signal["snr_db"] = d.between(25, 45) }},
	{"unequal-snr", tight, func(d *draft) {
		d.transmitter["snr_db_at"] = keys{"S1": d.within(10), "S2": d.within(10), "S3": d.within(10), "S4": d.between(10, 30)}
	}},
}

var clockFaults = []fault{
	{"weak-attack", honest, func(d *draft) { d.attack["delay"] = keys{d.anySensor(): d.decades(50e-9, 50e-6)} }},
	{"tiny-attack", honest, func(d *draft) { d.attack["delay"] = keys{d.anySensor(): d.within(50e-9)} }},
	{"tiny-attack-on-all", cautious, func(d *draft) { d.scatter("clock_offset", d.decades(2e-9, 100e-9)) }},
	{"strong-attack", cautious, spoof},
	{"strong-attack-correct", honest, func(d *draft) { spoof(d); d.locate.Method = locate.Correct }},
	{"ramp", honest, ramp},
	{"ramp-correct", honest, func(d *draft) { ramp(d); d.correctAround() }},
	{"ramp-sparing-carrier", unknown, func(d *draft) {
		r := d.receivers[d.IntN(4)]
		r["clock_ppm"], r["carrier_ppm"], d.scene["gap"] = d.decades(0.01, 1), 0, d.decades(0.1, 2)
	}},
	{"jitter", honest, func(d *draft) { d.clockSigmaS = 30e-9 }},
	{"jitter-correct", honest, func(d *draft) { d.clockSigmaS, d.locate.Method = 30e-9, locate.Correct }},
	{"offset", honest, func(d *draft) { d.scatter("clock_offset", 4e-3); d.locate.Method = locate.Correct }},
	{"offset-of-seconds", cautious, func(d *draft) { d.attack["delay"] = keys{d.anySensor(): d.between(1, 5)} }},
	{"drift", honest, func(d *draft) { drift(d); d.correctAround() }},
	{"drift-one-round", honest, func(d *draft) { drift(d); d.locate.Method, d.scene["gap"] = locate.Correct, d.decades(0.01, 3) }},
	{"warming", honest, func(d *draft) {
		drift(d)
		d.scatter("warming_ppm", 10)
		d.all("warming_time", d.decades(60, 600))
		d.scene["gap"] = d.decades(0.1, 10)
		d.correctAround()
	}},
	{"carrier", honest, func(d *draft) { d.scatter("carrier_ppm", 90) }},
	{"carrier-and-drift", honest, func(d *draft) { drift(d); d.scatter("carrier_ppm", 90); d.correctAround() }},
}

func spoof(d *draft) { d.attack["spoof_to"] = []float64{d.within(8000), d.within(8000)} }

// ramp pulls one clock by 10 ns to 1 µs a second, from the start of calibration.
func ramp(d *draft) {
	d.attack["ramp_ppm"], d.scene["gap"] = keys{d.anySensor(): d.decades(0.01, 1)}, d.decades(0.1, 2)
}

func drift(d *draft) {
	d.scatter("clock_offset", 2e-3)
	d.scatter("clock_ppm", 50)
}

var signalFaults = []fault{
	{"faint", cautious, func(d *draft) { d.transmitter["snr_db"] = d.between(-20, -8) }},
	{"one-deaf-sensor", honest, func(d *draft) { d.transmitter["snr_db_at"] = keys{d.anySensor(): -60} }},
	{"burst", honest, func(d *draft) {
		d.transmitter = keys{"burst": "400us", "burst_start": d.between(1e-3, 18e-3), "snr_db": d.between(3, 15)}
	}},
	{"narrow-fm", honest, func(d *draft) {
		d.scene["window"], d.calibration["window"] = "100ms", "20ms"
		d.transmitter = keys{"kind": "fm", "bandwidth": "12.5k", "deviation": "2.5k", "snr_db": d.between(15, 35)}
	}},
	{"louder-echo", honest, func(d *draft) { d.transmitter["echo"] = echo(d, d.decades(3e-6, 30e-6), d.between(0, 6)) }},
	{"fainter-echo", honest, func(d *draft) { d.transmitter["echo"] = echo(d, d.decades(3e-6, 30e-6), d.between(-12, 0)) }},
	{"calibration-echo", honest, func(d *draft) {
		d.calibration["echo"], d.locate.Method = echo(d, d.decades(3e-6, 30e-6), d.within(6)), locate.Correct
	}},
	{"unresolved-echo", unknown, func(d *draft) { d.transmitter["echo"] = echo(d, d.between(0.1e-6, 1.5e-6), d.between(-12, 0)) }},
	{"repeating", honest, func(d *draft) { d.signal["period"] = d.decades(200e-6, 5e-3) }},
	{"repeating-fast", cautious, func(d *draft) { d.transmitter["period"] = d.decades(20e-6, 200e-6) }},
	{"bare-carrier", refusal, func(d *draft) {
		d.transmitter = keys{"kind": "carrier", "freq": 433.92e6 + d.within(500e3), "snr_db": d.between(-10, 30)}
		d.signal["freq"] = "433.92M"
	}},
	{"silence", refusal, func(d *draft) { d.transmitter["kind"] = "none" }},
	{"neighbour", honest, func(d *draft) {
		d.signal["freq"], d.transmitter["freq"], d.transmitter["bandwidth"] = "433.92M", "434.3M", "400k"
		d.others = []keys{{"x": d.within(9000), "y": d.within(9000), "freq": "433.6M", "bandwidth": "400k", "snr_db": 20}}
		d.source, d.xcorr.Band = nil, xcorr.Band{LowHz: 434.1e6, HighHz: 434.5e6}
	}},
	{"fainter-neighbour", honest, func(d *draft) {
		d.signal["freq"], d.transmitter = "433.92M", keys{"freq": "434.3M", "bandwidth": "400k", "snr_db": 15}
		d.others = []keys{{"x": d.within(9000), "y": d.within(9000), "freq": "433.6M", "bandwidth": "400k", "snr_db": d.between(-5, 10)}}
	}},
	{"co-channel", honest, func(d *draft) {
		d.transmitter["snr_db"] = 10
		d.others = []keys{{"x": d.within(9000), "y": d.within(9000), "snr_db": d.between(-10, 4)}}
	}},
	{"rivals", cautious, func(d *draft) { // each is the louder at two sensors
		d.transmitter["snr_db_at"] = keys{"S1": d.between(5, 15), "S2": d.between(5, 15)}
		d.rival = new(tdoa.XYZ(d.within(6000), d.within(6000), 0))
		d.others = []keys{at(*d.rival, keys{"snr_db_at": keys{"S3": d.between(5, 15), "S4": d.between(5, 15)}})}
	}},
	{"local-interference", honest, func(d *draft) {
		d.signal["freq"] = "433.92M"
		d.others = []keys{{
			"x": 0, "y": 0, "always": true, "freq": 433.92e6 + d.within(400e3), "bandwidth": d.decades(10e3, 300e3),
			"snr_db": -100, "snr_db_at": keys{d.anySensor(): d.between(10, 40)},
		}}
	}},
	{"shared-interference", honest, func(d *draft) { // narrow, and weaker in all than the target
		d.signal["freq"], d.signal["snr_db"] = "433.92M", 10
		d.others = []keys{{
			"x": d.within(9000), "y": d.within(9000), "always": true, "kind": "fm",
			"freq": 433.92e6 + d.within(450e3), "bandwidth": "25k", "snr_db": d.between(10, 22),
		}}
	}},
	{"moving", honest, func(d *draft) { d.transmitter["velocity"] = []float64{d.within(250), d.within(250)} }},
}

func echo(d *draft, delayS, gainDB float64) []keys {
	return []keys{{"sensors": []string{d.anySensor()}, "delay": delayS, "gain_db": gainDB}}
}

var receiverFaults = []fault{
	{"dc-spike", honest, func(d *draft) { d.all("dc_db", d.between(0, 25)) }},
	{"shared-spurs", honest, func(d *draft) {
		var spurs []keys
		for range 1 + d.IntN(5) {
			spurs = append(spurs, keys{"offset": d.within(700e3), "level_db": d.between(-10, 20)})
		}
		d.all("spur", spurs)
	}},
	{"clipping", honest, func(d *draft) {
		d.all("datatype", "cu8")
		d.all("level_db", d.between(-3, 15))
		d.signal["snr_db"] = d.between(3, 25)
	}},
	{"few-bits", honest, func(d *draft) { d.all("datatype", "ci8"); d.all("level_db", d.between(-46, -36)) }},
	{"mixed-radios", honest, func(d *draft) {
		for i, r := range d.receivers {
			r["rate"], r["datatype"] = []string{"2M", "2.4M", "2.048M", "3M"}[i], []string{"ci8", "cu8", "ci16_le", "cf32_le"}[i]
			r["freq_offset"] = d.within(300e3)
		}
	}},
	{"lost-samples", cautious, func(d *draft) { lose(d, false) }},
	{"lost-samples-correct", cautious, func(d *draft) { lose(d, false); d.correctAround() }},
	{"lost-samples-reported", cautious, func(d *draft) { lose(d, true) }},
}

// lose drops samples at any time in the first 80 ms, target window included.
func lose(d *draft, reported bool) {
	d.receivers[d.IntN(len(d.receivers))]["loss"] = []keys{{"at": d.between(0, 0.08), "samples": int(d.decades(16, 16384)), "reported": reported}}
}

var geometries = []fault{
	{"three-sensors", honest, func(d *draft) {
		d.place(d.sensors[:3]...)
		d.target = tdoa.XYZ(d.between(1000, 7000), d.between(0, 6000), 0)
	}},
	{"outside", honest, func(d *draft) {
		east, north := math.Sincos(d.between(0, 2*math.Pi))
		rangeM := d.decades(15e3, 150e3)
		d.target = tdoa.XYZ(rangeM*east, rangeM*north, 0)
	}},
	{"beside-a-sensor", honest, func(d *draft) {
		reachM := d.decades(1, 300)
		d.target = d.sensors[d.IntN(4)].Moved(d.within(reachM), d.within(reachM))
	}},
	{"shared-roof", honest, func(d *draft) {
		d.sensors[3] = d.sensors[0].Moved(d.within(5), d.within(5))
		d.target = tdoa.XYZ(d.between(1000, 7000), d.between(0, 6000), 0)
	}},
	{"sensors-in-line", cautious, func(d *draft) {
		d.place(tdoa.XYZ(-8000, 0, 0), tdoa.XYZ(-2000, 0, 0), tdoa.XYZ(3000, 0, 0), tdoa.XYZ(9000, 0, 0))
	}},
	{"3d", honest, func(d *draft) {
		d.place(append(d.sensors, tdoa.XYZ(1000, 1500, 0))...)
		for i, heightM := range []float64{600, 1250, 900, 700, 400} {
			d.sensors[i].Z = heightM
		}
		d.target.Z, d.locate.Dim = d.between(100, 5000), 3
	}},
	{"shortwave", honest, func(d *draft) {
		d.move(func(p tdoa.Position) tdoa.Position { return tdoa.LatLonAlt(50, 9, 0).Moved(80*p.X, 80*p.Y) })
		d.all("rate", "12k")
		d.scene["window"], d.scene["propagation"], d.signal["freq"] = "2s", "ground", "7M"
		d.locate.Propagation = locate.Ground
	}},
	{"sound", honest, func(d *draft) {
		d.move(func(p tdoa.Position) tdoa.Position { return tdoa.XYZ(p.X/500, p.Y/500, 0) })
		d.all("rate", "48k")
		d.all("datatype", "ri16_le")
		d.all("freq_offset", "-6k")
		d.scene["window"], d.scene["speed"], d.signal["freq"], d.signal["bandwidth"] = "1s", 343, "6k", "8k"
		d.locate.SpeedMPerS = 343
	}},
}

// mixtures are faults that come together in the field.
var mixtures = []fault{
	{"dongles-fm", honest, dongles},
	{"dongles-narrow-fm", honest, func(d *draft) {
		dongles(d)
		d.transmitter["bandwidth"], d.transmitter["deviation"], d.transmitter["snr_db"] = "12.5k", "2.5k", d.between(20, 35)
	}},
	{"dongles-burst", honest, func(d *draft) {
		dongles(d)
		d.transmitter = keys{"kind": "qpsk", "bandwidth": "500k", "snr_db": 15, "burst": "1.2ms", "burst_start": d.between(10e-3, 50e-3)}
	}},
	{"dongles-lost-samples", cautious, func(d *draft) {
		dongles(d)
		d.receivers[d.IntN(3)]["loss"] = []keys{{"at": d.between(0, 0.18), "samples": int(d.decades(16, 16384))}}
	}},
	{"dongles-session", honest, func(d *draft) {
		dongles(d)
		d.scatter("warming_ppm", 10)
		d.all("warming_time", d.decades(20, 600))
		d.scene["window"], d.scene["windows"], d.scene["gap"] = "30ms", 3, d.decades(0.1, 3)
		d.calibration["when"] = []string{"before", "between", "after"}
	}},
	{"dongles-echo", honest, func(d *draft) {
		dongles(d)
		d.calibration["echo"] = echo(d, d.decades(2e-6, 30e-6), d.within(6))
	}},
	{"repeating-offset", honest, func(d *draft) {
		d.signal["period"], d.locate.Method = d.decades(500e-6, 5e-3), locate.Correct
		d.scatter("clock_offset", 3e-3)
	}},
	{"echoes-everywhere", honest, func(d *draft) {
		var echoes []keys
		for i := range d.sensors {
			echoes = append(echoes, keys{"sensors": []string{sensorID(i)}, "delay": d.between(3e-6, 30e-6), "gain_db": d.between(-12, 3)})
		}
		d.transmitter["echo"], d.transmitter["snr_db"] = echoes, 10
	}},
	{"burst-and-spurs", honest, func(d *draft) {
		d.transmitter = keys{"burst": "400us", "burst_start": d.between(1e-3, 18e-3), "snr_db": 10}
		d.all("dc_db", d.between(-10, 10))
		d.all("spur", []keys{{"offset": d.within(500e3), "level_db": d.between(-20, 10)}})
	}},
	{"fading-line-of-sight", unknown, func(d *draft) { d.transmitter["fading"], d.transmitter["snr_db"] = keys{"profile": "tdl-d"}, 20 }},
	{"fading-no-line-of-sight", unknown, func(d *draft) { d.transmitter["fading"], d.transmitter["snr_db"] = keys{"profile": "eva"}, 20 }},
}

// dongles makes three free-running RTL-SDRs, 5 km apart, hear a broadcast
// reference, an FM target and the reference again.
func dongles(d *draft) {
	d.place(tdoa.XYZ(0, 2887, 0), tdoa.XYZ(2500, -1443, 0), tdoa.XYZ(-2500, -1443, 0))
	d.target = tdoa.XYZ(d.within(1200), d.within(1200), 0)
	d.all("datatype", "cu8")
	d.all("dc_db", d.between(-20, 0))
	d.scatter("clock_offset", 4e-3)
	d.scatter("clock_ppm", 35)
	d.scatter("carrier_ppm", 60)
	d.correctAround()
	d.scene["window"], d.calibration["windows"] = "60ms", 1
	d.calibration["freq"], d.calibration["bandwidth"], d.calibration["snr_db"] = "227.36M", "1.5M", 15
	d.transmitter = keys{"kind": "fm", "freq": "96.9M", "bandwidth": "200k", "snr_db": 15}
}
