package record

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/spf13/pflag"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/ddc"
	"github.com/hyperfix/hyperfix/sdr/live"
)

// Bands is what --band keeps of any source.
type Bands struct {
	bands     []ddc.Band
	converter *ddc.Converter
}

// Register declares --band.
func (b *Bands) Register(flags *pflag.FlagSet) {
	const usage = "keep only the band `LO:HI`, at a lower sample rate: radio frequencies (96.8M:97M), or offsets from --freq (-100k:100k); " +
		"with --segments, repeat it for each frequency"
	flags.Func("band", usage, func(text string) error {
		var band cli.Band
		err := band.Set(text)
		if err == nil {
			b.bands = append(b.bands, ddc.Band(band))
			b.converter, err = ddc.New(b.bands, warnf)
		}
		return err
	})
}

// Apply returns a source that stands in for the given one.
func (b *Bands) Apply(source sdr.Source) sdr.Source {
	if b.converter == nil {
		return source
	}
	inspect := input.Inspector()
	convert := func(w *sdr.Window) error {
		for i := range w.Recordings {
			inspect(&w.Recordings[i])
		}
		return b.converter.Convert(w)
	}
	if recorder, ok := source.(*live.Recorder); ok { // which must stay one, to report on its radios
		recorder.Process = convert
		return recorder
	}
	return &narrowed{source, convert, b.converter}
}

type narrowed struct {
	sdr.Source
	convert   func(*sdr.Window) error
	converter *ddc.Converter
}

func (n *narrowed) Next(ctx context.Context) (*sdr.Window, error) {
	w, err := n.Source.Next(ctx)
	if errors.Is(err, io.EOF) {
		return nil, cmp.Or(n.converter.Err(), err)
	}
	if err == nil {
		err = n.convert(w)
	}
	if err != nil {
		return nil, err
	}
	return w, nil
}

// Windows passes on how many windows a scene has, for the line of progress.
func (n *narrowed) Windows() int {
	if scene, ok := n.Source.(interface{ Windows() int }); ok {
		return scene.Windows()
	}
	return 0
}
