package report_test

import (
	"log"
	"os"

	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/locate/report"
	"github.com/hyperfix/hyperfix/tdoa"
)

// Every format is a Writer: give it the fixes of a locate.Locator, then close it.
func Example() {
	fix := locate.Fix{
		Event: "17", Status: locate.StatusOK, Method: locate.Robust, Trust: locate.TrustUnverified,
		Position: new(tdoa.LatLonAlt(46.5191, 6.5668, 400)), Error95M: 12,
	}
	w := report.NewCSV(os.Stdout)
	if err := w.Write(fix); err != nil {
		log.Fatal(err)
	}
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// event,time,elapsed_s,status,method,lat,lon,alt,error95_m,sigma_east_m,sigma_north_m,sigma_up_m,alternatives,cfd,trust,authenticated,distrusted,reason,warnings,bearing_deg,bearing_error95_deg,emitter,freq_hz,bandwidth_hz
	// 17,,,ok,robust,46.5191,6.5668,400,12,,,,0,,unverified,false,,,,,,,,
}
