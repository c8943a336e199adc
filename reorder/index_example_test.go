package reorder_test

import (
	"fmt"
	"time"

	"github.com/rxd/rxd/reorder"
)

func ExampleIndex() {
	const duration = 1024
	limits := reorder.IndexLimits{Displacement: 5 * duration, Wait: time.Second}
	index := reorder.NewIndex(limits, func(unit reorder.IndexUnit[struct{}], missing int) {
		for range missing {
			fmt.Print("_")
		}
		fmt.Printf("%s", unit.Data)
	})

	// The pattern of RFC 3640 A.3, without the packet of units 1, 4 and 7.
	for _, n := range []int64{0, 3, 6, 2, 5, 8} {
		index.Push(reorder.IndexUnit[struct{}]{Number: n, Time: n * duration, Arrival: time.Now(), Data: []byte{'a' + byte(n)}})
	}
	fmt.Print(" and after the wait ")
	index.Advance(index.Deadline().Add(limits.Wait))
	// Output: a_cd and after the wait _fg_i
}
