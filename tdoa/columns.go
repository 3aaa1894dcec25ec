package tdoa

import (
	"slices"
	"strings"
	"sync"
)

// This file is the vocabulary of headers: what people and their programs call each column.

const (
	sensorNouns = "sensor station receiver rx gateway gw anchor hydrophone hydro microphone mic recorder node site basestation bs " +
		"empfanger empfaenger recepteur capteur receptor estacion stazione standort"
	idSuffixes = "- id name serial eui code no nr num number sn"

	latNames    = "lat latitude breite breitengrad latitud latitudine breedtegraad широта 纬度 緯度" //nolint:misspell // Italian
	lonNames    = "lon longitude long lng lange laenge langengrad laengengrad longitud longitudine lengtegraad долгота 经度 経度"
	heightNames = "alt altitude height elevation elev ele hgt ht hae masl mamsl amsl asl msl agl " +
		"hohe hoehe hoogte hauteur altura altitud elevacion altitudine altezza quota mum muem msnm mslm moh hojd korkeus wysokosc высота 海拔 高度 高程 標高"

	arrivalNames = "toa timeofarrival arrivaltime arrival arrivaltimestamp tarrival tarr rxtime rxtimestamp rxts trx receivetime receptiontime " +
		"detectiontime onset onsettime ankunftszeit ankunft timesincegpsepoch gwtime"
	// fineNames are LoRa's: nanoseconds since the last pulse of GPS.
	fineNames  = "finetimestamp finetime ftime finetimesincegpsepoch"
	timeNames  = "time timestamp t ts zeit zeitstempel uhrzeit temps heure tiempo hora tempo tijd"
	stampNames = "datetime dateandtime date datum fecha utc receivedat servertime timeatserver nstime"
	// counterNames start again after a while, and each transmitter has its own.
	counterNames = "fcnt fcntup framecounter seq seqno seqnum sequence sequencenumber counter blink"
	delayNames   = "tdoa timedifference timediff timedelay delay lag dt deltat dtoa"

	// placeQualifiers may surround a coordinate's name without changing what it is.
	placeQualifiers = sensorNouns + " antenna ant antenne deploy deployment location loc position pos coord coordinate gps gnss geo " +
		"wgs84 wgs 84 utm local decimal dec dd dms in geographic geographische"
	heightQualifiers = "above over mean sea level ground ellipsoid ellipsoidal ell orthometric geometric hae masl amsl asl msl agl a s l " +
		"mast tower u uber ueber nn nhn m"
	timeQualifiers = "in utc gps gnss unix posix epoch since iso iso8601 8601 absolute abs relative rel measured observed"
)

var (
	heightWords = wordList(heightNames, "h z depth tiefe profondeur geoid undulation antennenhohe antennenhoehe")
	delayWords  = wordList("delay offset bias latency correction corr skew lag verzogerung verzoegerung laufzeit retard retardo")
	// harmlessWords turn a height, a time or a delay into a remark about one.
	harmlessWords = wordList("accuracy acc error err sigma std stdev stddev sd uncertainty precision resolution variance var rms residual quality " +
		"type unit units datum flag valid note notes comment true truth gt expected raw spread rate speed angle " +
		"freq frequency carrier cfo utc zone timezone tz file byte rssi power gain dc")
	// spanWords make a time a length of time.
	spanWords       = wordList("air airtime duration length interval period uptime age")
	hemisphereWords = wordList("hemisphere hemi hem ns ew sn we")
	// sideWords name a hemisphere when they go with a latitude or a longitude.
	sideWords  = wordList("dir direction ref sign side ind indicator card cardinal n e h")
	totalWords = wordList("total totals subtotal grandtotal sum average avg mean count summe gesamt gesamtergebnis mittelwert totale totaal somme moyenne suma")
)

func textColumn(name, aliases string, synonyms ...string) column {
	return column{name: name, aliases: wordList(strings.ReplaceAll(name, "_", ""), aliases), synonyms: wordList(synonyms...)}
}

// in makes c a column of numbers, whose name may carry a unit and qualifiers.
func (c column) in(d dimension, qualifiers ...string) column {
	c.dimension, c.qualifiers = d, wordList(qualifiers...)
	return c
}

func (c column) withUnitOnly() column {
	c.needsUnit = true
	return c
}

var sensorSchema = sync.OnceValue(func() *schema {
	const altAliases, zAliases = "altm altitude altitudem height heightm elevation elevationm", "zm up upm"
	id := textColumn("id", "sensor sensorid station receiver name", compounds(sensorNouns, idSuffixes), "serial serialnumber eui label code callsign nom nombre nome naam")
	height := func(name, aliases string) column {
		return textColumn(name, aliases, heightNames, "h z up ell antennenhohe antennenhoehe depth").in(length, placeQualifiers, heightQualifiers)
	}
	others := []column{
		textColumn("device", ""),
		textColumn("clock_sigma_s", "clocksigma").in(duration, "in"),
		textColumn("delay_sigma_s", "delaysigma").in(duration, "in"),
		textColumn("sigma_s", "sigma").in(duration, "in toa"),
		textColumn("delay_s", "delay", "latency").in(duration, sensorNouns, "in cable antenna ant known fixed hardware hw system time").withUnitOnly(),
	}
	return &schema{
		example: "id,lat,lon[,alt] or id,x,y[,z]",
		judge:   judgeSensorColumn,
		layouts: []layout{{
			required: []column{
				id,
				textColumn("lat", "latitude latdeg latitudedeg latd", latNames).in(angle, placeQualifiers, "deg degrees n s north south"),
				textColumn("lon", "longitude long lng londeg longitudedeg lond", lonNames).in(angle, placeQualifiers, "deg degrees e w east west"),
			},
			optional: append([]column{
				height("alt", altAliases+" z "+zAliases),
				textColumn("lat_min", "", compounds(latNames, "min minutes m")).in(angle), textColumn("lat_sec", "", compounds(latNames, "sec seconds s")).in(angle),
				textColumn("lon_min", "", compounds(lonNames, "min minutes m")).in(angle), textColumn("lon_sec", "", compounds(lonNames, "sec seconds s")).in(angle),
			}, others...),
		}, {
			required: []column{
				id,
				textColumn("x", "xm east eastm easting", "e ost rechtswert").in(length, placeQualifiers),
				textColumn("y", "ym north northm northing", "n nord hochwert").in(length, placeQualifiers),
			},
			optional: append([]column{height("z", zAliases+" alt "+altAliases)}, others...),
		}},
	}
})

// eventColumns may stand beside the times in any table of measurements.
var eventColumns = sync.OnceValue(func() []column {
	return []column{
		textColumn("event", "eventid",
			compounds("event evt window ping packet pkt message msg uplink transmission shot pulse burst call frame trial measurement", "- id no nr num number name idx index"),
			"deduplicationid ereignis evenement evento", counterNames, "epoch id"),
		textColumn("source", ""),
		textColumn("transmitter", "transmitterid tag tagid aircraft aircraftid icao icao24", "deveui devaddr icaoaddress"),
		textColumn("sigma_s", "sigma").in(duration, "in toa tdoa time").withUnitOnly(),
		textColumn("time", "timestamp times", timeNames).in(duration, timeQualifiers, "event"),
		textColumn("stamp", "", stampNames).in(duration, timeQualifiers),
		textColumn("alt_m", "alt altitude altitudem height heightm", "geoaltitude hae masl amsl hohe hoehe z baroaltitude baroalt").
			in(length, "in geo gps gnss transmitter tx tag target aircraft emitter known", heightQualifiers),

		textColumn("source_x", "sourcexm").in(length),
		textColumn("source_y", "sourceym").in(length),
		textColumn("source_z", "sourcezm").in(length),
		textColumn("source_lat", "sourcelatitude sourcelatdeg").in(angle),
		textColumn("source_lon", "sourcelongitude sourcelong sourcelng sourcelondeg").in(angle),
		textColumn("source_alt", "sourcealtm sourcealtitude sourcealtitudem sourceheight sourceheightm", compounds("source", heightNames)).in(length),
	}
})

var measurementSchema = sync.OnceValue(func() *schema {
	const loneUnits = "sec secs second seconds ns nsec nanos nanoseconds us usec micros microseconds ms msec millis milliseconds"
	return &schema{
		example: "event,sensor,toa_s or event,a,b,tdoa_s, or else a column named after each sensor of the network",
		judge:   judgeMeasurementColumn,
		layouts: []layout{{
			required: []column{
				textColumn("a", "sensora", compounds(sensorNouns+" id", "a 1 i"), compounds(sensorNouns, "- id")),
				textColumn("b", "sensorb", compounds(sensorNouns+" id", "b 2 j"), compounds("reference ref", "- id "+sensorNouns)),
				textColumn("tdoa_s", "tdoa", delayNames).in(duration, timeQualifiers),
			},
			optional: eventColumns(),
		}, {
			required: []column{
				textColumn("sensor", "sensorid station receiver", compounds(sensorNouns, idSuffixes), "serial channel name id"),
				textColumn("toa_s", "toa", fineNames, arrivalNames, "tdoa", timeNames, "datetime dateandtime utc receivedat epoch epo", loneUnits, "delay date").in(duration, timeQualifiers),
			},
			optional: slices.Concat(eventColumns(), []column{
				textColumn("sensor_x", "", compounds(sensorNouns, "x")).in(length),
				textColumn("sensor_y", "", compounds(sensorNouns, "y")).in(length),
				textColumn("sensor_lat", "", compounds(sensorNouns, latNames)).in(angle),
				textColumn("sensor_lon", "", compounds(sensorNouns, lonNames)).in(angle),
				textColumn("sensor_alt", "", compounds(sensorNouns, heightNames+" z")).in(length),
			}),
		}},
	}
})
