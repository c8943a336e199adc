// Package list has what package slices lacks.
package list

import "slices"

// Where returns a new slice of the items to keep.
func Where[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}
