package codec

// In both codecs, a set top bit after the header marks a picture's first slice,
// and in a fragment header the unit's first fragment.
const firstBit = 0x80

// opensH264 looks at the first unit of a packet (RFC 6184 §5.2).
func opensH264(payload []byte, configured bool) bool {
	const partitionB, partitionC, sei, sps, delimiter, stapA, fuA = 3, 4, 6, 7, 9, 24, 28
	if len(payload) < 5 {
		return true
	}
	kind, body := payload[0]&31, payload[1]
	switch {
	case kind == stapA:
		kind, body = payload[3]&31, payload[4]
	case kind == fuA && body&firstBit == 0:
		return false
	case kind == fuA:
		kind, body = body&31, payload[2]
	case kind > stapA:
		return true // mode 2 may start anywhere
	}
	return kind == sps || kind == delimiter || configured && (kind >= sei || body&firstBit != 0 && kind != partitionB && kind != partitionC)
}

// opensH265 looks at the first unit of a packet without DON fields (RFC 7798 §4.4).
func opensH265(payload []byte, configured bool) bool {
	const vps, delimiter, aggregate, fragment = 32, 35, 48, 49
	if len(payload) < 7 {
		return true
	}
	kind, body := payload[0]>>1&63, payload[2]
	switch {
	case kind == aggregate:
		kind, body = payload[4]>>1&63, payload[6]
	case kind == fragment && body&firstBit == 0:
		return false
	case kind == fragment:
		kind, body = body&63, payload[3]
	}
	return kind == vps || kind == delimiter || configured && (kind > vps || body&firstBit != 0)
}
