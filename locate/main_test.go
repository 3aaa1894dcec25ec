package locate

import (
	"testing"

	"github.com/hyperfix/hyperfix/internal/testkit"
)

func TestMain(m *testing.M) { testkit.RunTrials(m) }
