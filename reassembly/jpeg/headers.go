package jpeg

import "encoding/binary"

// The markers of ITU-T T.81 table B.1, each of which follows markerPrefix.
const (
	markerPrefix = 0xFF

	baselineFrame    = 0xC0
	extendedFrame    = 0xC1
	progressiveFrame = 0xC2
	defineHuffman    = 0xC4
	firstRestart     = 0xD0
	restartMarkers   = 8
	startOfScan      = 0xDA
	defineQuantizers = 0xDB
	defineRestarts   = 0xDD
	application0     = 0xE0
)

var (
	startOfImage = []byte{markerPrefix, 0xD8}
	endOfImage   = []byte{markerPrefix, 0xD9}
)

// jfif says that the components are Y, Cb and Cr, and the pixels square.
const jfif = "JFIF\x00\x01\x01\x00\x00\x01\x00\x01\x00\x00"

// huffmanTables are those of T.81 §K.3, which RFC 2435 prescribes: of each its
// class and number, how many codes it has of each length, and their values.
const huffmanTables = "" +
	"\x00\x00\x01\x05\x01\x01\x01\x01\x01\x01\x00\x00\x00\x00\x00\x00\x00" + // luma DC
	"\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b" +
	"\x01\x00\x03\x01\x01\x01\x01\x01\x01\x01\x01\x01\x00\x00\x00\x00\x00" + // chroma DC
	"\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b" +
	"\x10\x00\x02\x01\x03\x03\x02\x04\x03\x05\x05\x04\x04\x00\x00\x01\x7d" + // luma AC
	"\x01\x02\x03\x00\x04\x11\x05\x12\x21\x31\x41\x06\x13\x51\x61\x07\x22\x71\x14\x32\x81\x91\xa1\x08\x23\x42\xb1" +
	"\xc1\x15\x52\xd1\xf0\x24\x33\x62\x72\x82\x09\x0a\x16\x17\x18\x19\x1a\x25\x26\x27\x28\x29\x2a\x34\x35\x36\x37" +
	"\x38\x39\x3a\x43\x44\x45\x46\x47\x48\x49\x4a\x53\x54\x55\x56\x57\x58\x59\x5a\x63\x64\x65\x66\x67\x68\x69\x6a" +
	"\x73\x74\x75\x76\x77\x78\x79\x7a\x83\x84\x85\x86\x87\x88\x89\x8a\x92\x93\x94\x95\x96\x97\x98\x99\x9a\xa2\xa3" +
	"\xa4\xa5\xa6\xa7\xa8\xa9\xaa\xb2\xb3\xb4\xb5\xb6\xb7\xb8\xb9\xba\xc2\xc3\xc4\xc5\xc6\xc7\xc8\xc9\xca\xd2\xd3" +
	"\xd4\xd5\xd6\xd7\xd8\xd9\xda\xe1\xe2\xe3\xe4\xe5\xe6\xe7\xe8\xe9\xea\xf1\xf2\xf3\xf4\xf5\xf6\xf7\xf8\xf9\xfa" +
	"\x11\x00\x02\x01\x02\x04\x04\x03\x04\x07\x05\x04\x04\x00\x01\x02\x77" + // chroma AC
	"\x00\x01\x02\x03\x11\x04\x05\x21\x31\x06\x12\x41\x51\x07\x61\x71\x13\x22\x32\x81\x08\x14\x42\x91\xa1\xb1\xc1" +
	"\x09\x23\x33\x52\xf0\x15\x62\x72\xd1\x0a\x16\x24\x34\xe1\x25\xf1\x17\x18\x19\x1a\x26\x27\x28\x29\x2a\x35\x36" +
	"\x37\x38\x39\x3a\x43\x44\x45\x46\x47\x48\x49\x4a\x53\x54\x55\x56\x57\x58\x59\x5a\x63\x64\x65\x66\x67\x68\x69" +
	"\x6a\x73\x74\x75\x76\x77\x78\x79\x7a\x82\x83\x84\x85\x86\x87\x88\x89\x8a\x92\x93\x94\x95\x96\x97\x98\x99\x9a" +
	"\xa2\xa3\xa4\xa5\xa6\xa7\xa8\xa9\xaa\xb2\xb3\xb4\xb5\xb6\xb7\xb8\xb9\xba\xc2\xc3\xc4\xc5\xc6\xc7\xc8\xc9\xca" +
	"\xd2\xd3\xd4\xd5\xd6\xd7\xd8\xd9\xda\xe2\xe3\xe4\xe5\xe6\xe7\xe8\xe9\xea\xf2\xf3\xf4\xf5\xf6\xf7\xf8\xf9\xfa"

// appendHeaders appends all that comes before a picture's scan (RFC 2435 §4.1).
func appendHeaders(dst []byte, l layout, tables *tableSet) []byte {
	be := binary.BigEndian
	dst = append(appendSegment(append(dst, startOfImage...), application0, len(jfif)), jfif...)

	frame, last, values := byte(baselineFrame), byte(tables.count()-1), tables.values
	for table := range last + 1 {
		size, wide := tables.sizeOf(int(table)), tables.wide>>table&1
		dst = append(append(appendSegment(dst, defineQuantizers, 1+size), wide<<4|table), values[:size]...)
		if values = values[size:]; wide == 1 {
			frame = extendedFrame
		}
	}
	if l.restartInterval > 0 {
		dst = be.AppendUint16(appendSegment(dst, defineRestarts, 2), uint16(l.restartInterval))
	}

	// Each component has its number, its blocks across and down, and its quantization table.
	components := [...]byte{3, 1, 0x20 | byte(l.lumaRows()), 0, 2, 0x11, min(last, 1), 3, 0x11, min(last, 2)}
	dst = append(appendSegment(dst, frame, 5+len(components)), 8) // bits a sample
	dst = append(be.AppendUint16(be.AppendUint16(dst, uint16(l.height)), uint16(l.width)), components[:]...)

	dst = append(appendSegment(dst, defineHuffman, len(huffmanTables)), huffmanTables...)

	// Each component has its number and its Huffman tables; then come all 64 coefficients.
	scan := [...]byte{3, 1, 0x00, 2, 0x11, 3, 0x11, 0, 63, 0}
	return append(appendSegment(dst, startOfScan, len(scan)), scan[:]...)
}

// appendSegment appends a marker and the length of size bytes to follow.
func appendSegment(dst []byte, marker byte, size int) []byte {
	return binary.BigEndian.AppendUint16(append(dst, markerPrefix, marker), uint16(2+size))
}

// frameSize finds the size in the headers that a picture begins with.
func frameSize(image []byte) (size, bool) {
	const heightAt, widthAt, needed = 5, 7, 9
	be := binary.BigEndian
	for at := len(startOfImage); at+needed <= len(image) && image[at] == markerPrefix; at += 2 + int(be.Uint16(image[at+2:])) {
		if marker := image[at+1]; marker >= baselineFrame && marker <= progressiveFrame {
			return size{int(be.Uint16(image[at+widthAt:])), int(be.Uint16(image[at+heightAt:]))}, true
		}
	}
	return size{}, false
}
