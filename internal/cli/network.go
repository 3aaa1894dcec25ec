package cli

import (
	"os"

	"github.com/hyperfix/hyperfix/internal/decompress"
	"github.com/hyperfix/hyperfix/tdoa"
)

// LoadNetwork reads the file of --network, which may be compressed, and warns of what it leaves unread.
func LoadNetwork(path string) (*tdoa.Network, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, FileError(err, "check the path of the network file")
	}
	defer file.Close() //nolint:errcheck // only read
	return tdoa.ReadNetwork(path, decompress.NewReader(file), func(message string) { Warnf("%s", message) })
}
