//go:build linux

// Package fakesoapy gives the real libSoapySDR a simulated radio, for tests, by
// building the module in module/. That file lists the radio's arguments.
package fakesoapy

import (
	"embed"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hyperfix/hyperfix/internal/cbuild"
	"github.com/hyperfix/hyperfix/internal/testkit"
)

//go:embed module
var sources embed.FS

// Env returns the variables with which SoapySDR finds the simulated radio. They
// hide the installed modules, some of which would search the network.
func Env(t testing.TB) []string {
	t.Helper()
	return only(filepath.Dir(cbuild.Library(t, cbuild.Recipe{
		Sources: sources, Folder: "internal/fakesoapy", Name: "libsimulated.so", Compiler: "c++", Flags: []string{"-lSoapySDR"},
		Header: "SoapySDR/Version.h", Needs: "a C++ compiler and SoapySDR (apt install g++ libsoapysdr-dev)",
	})))
}

// RTLEnv is Env for the real rtlsdr module.
func RTLEnv(t testing.TB) []string {
	t.Helper()
	modules, _ := filepath.Glob("/usr/lib/*/SoapySDR/modules0.8/librtlsdrSupport.so")
	if len(modules) == 0 {
		testkit.Missing(t, "SoapySDR's rtlsdr module (apt install soapysdr0.8-module-rtlsdr)")
	}
	folder := t.TempDir()
	testkit.NoError(t, os.Symlink(modules[0], filepath.Join(folder, filepath.Base(modules[0]))))
	return only(folder)
}

func only(folder string) []string {
	return []string{"SOAPY_SDR_ROOT=" + folder, "SOAPY_SDR_PLUGIN_PATH=" + folder}
}

// Attach is Env for the test's own process. It lasts, as the loaded module does, and must come before t.Parallel.
func Attach(t testing.TB) {
	t.Helper()
	for _, variable := range Env(t) {
		name, value, _ := strings.Cut(variable, "=")
		testkit.NoError(t, os.Setenv(name, value))
	}
}

// Device names a simulated radio that hears some bytes, which have repeated
// since the Unix epoch. Its further arguments are "KEY=VALUE,...", or empty.
func Device(t testing.TB, hears []byte, arguments string) string {
	file := testkit.Must(os.CreateTemp("", "air")) // the name of t.TempDir may hold a comma
	t.Cleanup(func() { _ = os.Remove(file.Name()) })
	_, err := file.Write(hears)
	testkit.NoError(t, errors.Join(err, file.Close()))
	return strings.TrimSuffix("soapy:driver=simulated,serial="+file.Name()+","+arguments, ",")
}
