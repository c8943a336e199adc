package reorder_test

import (
	"fmt"
	"time"

	"github.com/rxd/rxd/reorder"
)

func ExampleDON() {
	limits := reorder.DONLimits{Depth: 1, MaxDiff: reorder.Undeclared}
	order := reorder.NewDON(limits, func(unit reorder.DONUnit[string], _ int) {
		fmt.Println(unit.Number, unit.Value)
	})
	now := time.Now()
	order.Push(reorder.DONUnit[string]{Number: 0, Value: "second", Counted: true, Arrival: now})
	order.Push(reorder.DONUnit[string]{Number: 65535, Value: "first", Counted: true, Arrival: now})
	order.Push(reorder.DONUnit[string]{Number: 5, Value: "third", Counted: true, Arrival: now})

	// Nothing follows the last unit, so it leaves by timer.
	order.Advance(order.Deadline())
	// Output:
	// 65535 first
	// 0 second
	// 5 third
}
