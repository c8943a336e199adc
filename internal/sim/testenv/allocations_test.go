package testenv

import "testing"

var kept []byte

func TestAllocationsCountsOnlyWhatRecurs(t *testing.T) {
	if got := Allocations(func() { kept = make([]byte, 100) }); got != 1 {
		t.Errorf("one allocation a run counts as %d", got)
	}
	runs := 0
	once := func() {
		if runs++; runs == 2 { // the first run that is measured
			kept = make([]byte, 100)
		}
	}
	if got := Allocations(once); got != 0 {
		t.Errorf("a stray allocation of %d bytes counts as %d", len(kept), got)
	}
}
