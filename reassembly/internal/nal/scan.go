package nal

import (
	"bytes"
	"encoding/binary"
)

// A block is 64 offsets at which a start code may begin, and room for it to end.
type block [blockSize]byte

const (
	blockStep = 64
	blockSize = blockStep + 2
	// exactRun is how far the exact test goes on from a block that needs it.
	exactRun = 8 * blockStep
)

// blockAt returns the block at an offset, or the last one, which may overlap.
func blockAt(data []byte, at int) *block { return (*block)(data[min(at, len(data)-blockSize):]) }

func (b *block) word(at int) uint64 { return binary.LittleEndian.Uint64(b[at:]) }

// hasStartCode runs over every byte of video, so it works a word at a time.
// bytes.Contains stops at each zero, and CAVLC data is full of them.
func hasStartCode(data []byte) bool {
	if len(data) < blockSize {
		return bytes.Contains(data, shortStartCode)
	}
	for at := skipClean(data, 0); at < len(data); at = skipClean(data, at+exactRun) {
		if beginsWithin(data, at, min(at+exactRun, len(data))) {
			return true
		}
	}
	return false
}

// skipClean passes over the blocks that plainly hold no start code. Wherever
// 00 00 01 lies, its pair at an even offset is 00 00 or 00 01. The mask makes
// those zero, and subtracting 1 then sets their top bit.
func skipClean(data []byte, at int) int {
	const mask, ones, tops = 0x7EFF_7EFF_7EFF_7EFF, 0x0001_0001_0001_0001, 0x8000_8000_8000_8000
	for ; at < len(data); at += blockStep {
		b := blockAt(data, at)
		test := func(i int) uint64 { return b.word(i)&mask - ones }
		if (test(0)|test(8)|test(16)|test(24)|test(32)|test(40)|test(48)|test(56)|test(58))&tops != 0 {
			break
		}
	}
	return at
}

// beginsWithin is the exact test, of the blocks from at to end.
func beginsWithin(data []byte, at, end int) bool {
	const ones, tops = 0x0101_0101_0101_0101, 0x8080_8080_8080_8080
	var found uint64
	for ; at < end; at += blockStep {
		b := blockAt(data, at)
		test := func(i int) uint64 {
			x := b.word(i) | b.word(i+1) | (b.word(i+2) ^ ones) // has a zero byte where one begins
			return (x - ones) &^ x
		}
		found |= test(0) | test(8) | test(16) | test(24) | test(32) | test(40) | test(48) | test(56)
	}
	return found&tops != 0
}
