package annexb

import "golang.org/x/sys/cpu"

// skip returns a length of data within which no 00 00 01 begins. It stops less
// than 130 bytes short of the first one, or of the end.
func skip(data []byte) int {
	if !cpu.X86.HasAVX2 {
		return 0
	}
	return skipAVX2(data)
}

//go:noescape
func skipAVX2(data []byte) int
