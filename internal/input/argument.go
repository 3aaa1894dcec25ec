package input

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/hyperfix/hyperfix/internal/cli"
	"github.com/hyperfix/hyperfix/internal/decompress"
	"github.com/hyperfix/hyperfix/tdoa"
)

const stdinPath = "-"

// argument is one "[ID=]RECORDING".
type argument struct{ id, path string }

func (a argument) name() string {
	if a.path == stdinPath {
		return "stdin"
	}
	return a.path
}

// String is the argument as it was written.
func (a argument) String() string {
	if a.id == "" {
		return a.name()
	}
	return a.id + "=" + a.path
}

func parseArguments(args []string) ([]argument, error) {
	if len(args) == 0 {
		args = []string{stdinPath}
	}
	var arguments []argument
	seen := map[argument]bool{}
	for _, arg := range args {
		a, err := parseArgument(arg)
		if err != nil {
			return nil, err
		}
		// A pattern such as *.sigmf-* names both files of each recording.
		key := a
		switch {
		case a.path == stdinPath:
			key.id = ""
		case strings.Contains(a.path, ".sigmf-"):
			key.path = strings.Replace(decompress.TrimExt(a.path), ".sigmf-data", ".sigmf-meta", 1)
		default:
			key.path, _ = detached(a.path)
		}
		switch {
		case !seen[key]:
			seen[key] = true
			arguments = append(arguments, a)
		case a.path == stdinPath:
			return nil, cli.Usagef("stdin is named twice: give the other input as a file, or as <(command)")
		case slices.Contains(arguments, a):
			return nil, fmt.Errorf("%s is named twice, as the same sensor: give each its own id, as ID=FILE", a.path)
		}
	}
	return arguments, nil
}

// parseArgument takes an equals sign for part of the path if such a file exists.
func parseArgument(arg string) (argument, error) {
	id, path, found := strings.Cut(arg, "=")
	if _, err := os.Lstat(arg); !found || err == nil {
		return argument{path: arg}, nil
	}
	if err := tdoa.ValidateID(id); err != nil {
		return argument{}, cli.Usagef("%.100q: %v", arg, err)
	}
	if path == "" {
		return argument{}, cli.Usagef("%.100q names no recording: write ID=FILE", arg)
	}
	return argument{id, path}, nil
}
