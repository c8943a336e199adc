//go:build !linux

package archive

import "os"

func setAttribute(string) bool { return false }
func hasAttribute(string) bool { return false }
func removeAttribute(*os.File) {}
