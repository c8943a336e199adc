//go:build !amd64

package nal

import "bytes"

func hasStartCode(data []byte) bool { return bytes.Contains(data, shortStartCode) }
