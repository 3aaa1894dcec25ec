//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/hyperfix/hyperfix/tdoa"
)

func TestSensorListReachesEveryCommand(t *testing.T) {
	d, truth := newDesk(t), tdoa.XYZ(900, -400, 0)
	list, header, row := "id,x,y,owner\n", "event", "1"
	for i, p := range []tdoa.Position{tdoa.XYZ(-4000, 3000, 0), tdoa.XYZ(5000, 4000, 0), tdoa.XYZ(3500, -4500, 0), tdoa.XYZ(-3000, -3500, 0)} {
		list += fmt.Sprintf("S%d,%v,%v,club\n", i, p.X, p.Y)
		header, row = header+fmt.Sprintf(",S%d_ns", i), row+fmt.Sprintf(",%.2f", p.DistanceM(truth)/tdoa.SpeedOfLight*1e9)
	}
	for name, text := range map[string]string{"list.csv": list, "wide.csv": header + "\n" + row + "\n", "a.cu8": "\x80\x80"} {
		if err := os.WriteFile(filepath.Join(d.folder, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	const warning = `the column "owner" is not used`
	r := d.run(0, "gzip -c list.csv > list.csv.gz && bin/locate --network list.csv.gz --sigma 1ns wide.csv")
	if r.says(warning); missM(t, r.fix(), truth) > 0.05 {
		t.Errorf("one column for each sensor gives %v, want %v", r.fix().Position, truth)
	}
	for _, name := range []string{"xcorr", "capture"} {
		d.run(0, "bin/"+name+" --network list.csv --rate 1M S0=a.cu8 > /dev/null || true").says(warning)
	}
}
