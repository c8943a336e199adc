package framing

import (
	"github.com/rxd/rxd/internal/aac"
	"github.com/rxd/rxd/reassembly"
)

func needsLOAS(f *reassembly.Format) bool {
	config, err := aac.ParseConfig(f.Config)
	return err == nil && !config.FitsADTS()
}
