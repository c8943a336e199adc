package nal

import (
	"bytes"

	"golang.org/x/sys/cpu"
)

// shortestVectorScan is one vector of 32 positions, and the two bytes after the last.
const shortestVectorScan = 34

// hasStartCode runs over every byte of video. bytes.Contains stops at each zero,
// of which CAVLC data is full, and would cost more than all the rest of reassembly.
func hasStartCode(data []byte) bool {
	if len(data) < shortestVectorScan || !cpu.X86.HasAVX2 {
		return bytes.Contains(data, shortStartCode)
	}
	return hasStartCodeAVX2(data)
}

//go:noescape
func hasStartCodeAVX2(data []byte) bool
