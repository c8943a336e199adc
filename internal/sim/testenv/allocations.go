package testenv

import "testing"

// allocationTries is how many runs must all allocate before it counts.
const allocationTries = 5

// Allocations returns how often one run of work allocates in steady state.
// The count covers the whole process, in which the runtime allocates now and
// then for itself, so it is the least of several runs.
func Allocations(work func()) int {
	least := testing.AllocsPerRun(1, work)
	for try := 1; try < allocationTries && least > 0; try++ {
		least = min(least, testing.AllocsPerRun(1, work))
	}
	return int(least)
}
