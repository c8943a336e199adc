//go:build !linux

package plan

func canCreateIn(string) error { return nil }
