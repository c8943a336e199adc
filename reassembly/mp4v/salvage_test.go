package mp4v_test

import (
	"testing"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/mp4v"
)

func TestSalvageKeepsAPictureUpToItsHole(t *testing.T) {
	for salvage, want := range map[reassembly.Salvage]string{
		reassembly.SalvageNone:      "! ! Pg",
		reassembly.SalvageKeyframes: "CIa! ! Pg",
		reassembly.SalvageAll:       "CIa! Pd! Pg",
	} {
		frames := harness.New(t, harness.Salvaging(mp4v.New, salvage), 90000, inSDP).Play(packets("Ia b c. / Pd e f. / Pg."), 1, 4)
		if got := describe(frames); got != want {
			t.Errorf("salvage %d: got %s, want %s", salvage, got, want)
		}
	}
}
