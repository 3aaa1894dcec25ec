package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/hyperfix/hyperfix/internal/input"
	"github.com/hyperfix/hyperfix/locate"
	"github.com/hyperfix/hyperfix/sdr"
	"github.com/hyperfix/hyperfix/sdr/synth"
	"github.com/hyperfix/hyperfix/tdoa"
	"github.com/hyperfix/hyperfix/xcorr"
)

// The scene of the three dongles, and what must come of it.
const (
	donglesScene    = "fixtures/dongles-continuous.toml"
	donglesSegments = "CS@227.36M:1.2M,target@96.9M:1.2M,CS@227.36M:1.2M"
	donglesLastS    = 1.8
	donglesWithinM  = 5
)

// runDongles records the three dongles as raw files in dir, and locates the
// transmitter from those. It returns how long that took from the files on.
func runDongles(ctx context.Context, root, dir string, seed uint64) (outcome, time.Duration, error) {
	flags := input.Flags{NetworkPath: filepath.Join(root, donglesScene), RateHz: 2e6}
	files, truth, err := recordRaw(ctx, flags.NetworkPath, dir, seed)
	if err != nil {
		return outcome{}, 0, err
	}
	if flags.Segments, err = sdr.ParseSegments(donglesSegments); err != nil {
		return outcome{}, 0, err
	}
	began := time.Now()
	source, err := input.Open(&flags, files)
	if err != nil {
		return outcome{}, 0, err
	}
	fix, err := fixOf(ctx, source, xcorr.Options{}, locate.Options{Method: locate.Correct})
	return judge(fix, truth), time.Since(began), errors.Join(err, source.Close())
}

// recordRaw writes a continuous scene as one file of samples for each sensor.
func recordRaw(ctx context.Context, scenePath, dir string, seed uint64) (files []string, target tdoa.Position, err error) {
	scene, err := synth.Load(scenePath)
	if err != nil {
		return nil, target, err
	}
	source, err := scene.Open(synth.Options{Seed: &seed})
	if err != nil {
		return nil, target, err
	}
	window, err := source.Next(ctx)
	if err != nil {
		return nil, target, err
	}
	defer window.Release()
	for _, r := range window.Recordings {
		path := filepath.Join(dir, r.Sensor+"."+string(r.Type))
		if err := os.WriteFile(path, r.Data, 0o600); err != nil {
			return nil, target, err
		}
		files = append(files, path)
	}
	truth, _ := source.Truth(window.Event)
	return files, truth.Position, nil
}
