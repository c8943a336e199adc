package capture

// The UDP ports of tunnels.
const (
	portGTP        = 2152
	portVXLAN      = 4789
	portGeneve     = 6081
	portLinuxVXLAN = 8472
	portTZSP       = 37008
)

// The EtherTypes that only tunnels carry.
const (
	etherBridged = 0x6558
	etherERSPAN  = 0x88BE // types I and II
	etherERSPAN3 = 0x22EB
)

// maxTunnels is how many tunnels deep a packet is looked for.
const maxTunnels = 8

// enter decodes what a tunnel holds after a header of the given size.
func (r *Reader) enter(etherType uint16, data []byte, headerSize int) bool {
	if r.tunnels++; r.tunnels > maxTunnels || headerSize > len(data) {
		return false
	}
	switch data = data[headerSize:]; etherType {
	case etherBridged:
		return r.decodeLink(linkEthernet, data)
	case etherIPv4, etherIPv6:
		return r.decodeIP(data)
	case etherMPLS:
		return r.decodeMPLS(data)
	}
	return false
}

// decodeGRE reads RFC 2784 and 2890, and the ERSPAN of draft-foschiano-erspan.
func (r *Reader) decodeGRE(data []byte) bool {
	const checksum, key, sequence, version = 0x8000, 0x2000, 0x1000, 0x0007
	const erspan2Header, erspan3Header, erspan3Platform = 8, 12, 8
	if len(data) < 4 || be16(data)&version != 0 {
		return false
	}
	flags, etherType, size := be16(data), be16(data[2:]), 4
	for _, field := range []uint16{checksum, key, sequence} {
		if flags&field != 0 {
			size += 4
		}
	}
	switch {
	case etherType == etherERSPAN && flags&sequence == 0: // type I has no header
		etherType = etherBridged
	case etherType == etherERSPAN:
		etherType, size = etherBridged, size+erspan2Header
	case etherType == etherERSPAN3 && len(data) >= size+erspan3Header:
		const frameType, ipPacket, optional = 0x7C00, 0x0800, 0x0001
		last := be16(data[size+erspan3Header-2:])
		etherType, size = etherBridged, size+erspan3Header+erspan3Platform*int(last&optional)
		if last&frameType == ipPacket {
			etherType = etherIPv4
		}
	}
	return r.enter(etherType, data, size)
}

// decodeMPLS guesses from its first bits what is under the labels (RFC 4928 §2).
func (r *Reader) decodeMPLS(data []byte) bool {
	const label, bottom, controlWord = 4, 0x01, 4
	for ; len(data) > label; data = data[label:] {
		switch {
		case data[2]&bottom == 0:
		case data[label]>>4 == 0:
			return r.enter(etherBridged, data, label+controlWord)
		default:
			return r.enter(etherIPv4, data, label)
		}
	}
	return false
}

// udpTunnel returns what a datagram to a port holds and the size of the header
// before that, or 0 for both if it is no tunnel's. RTP may use these ports too,
// but none of the headers starts as it does.
func udpTunnel(port uint16, data []byte) (etherType uint16, headerSize int) {
	const header, vxlanValid = 8, 0x08
	switch {
	case len(data) <= header:
	case (port == portVXLAN || port == portLinuxVXLAN) && data[0] == vxlanValid: // RFC 7348 §5
		return etherBridged, header
	case port == portGeneve && data[0]>>6 == 0: // RFC 8926 §3.4
		return be16(data[2:]), header + 4*int(data[0]&0x3F)
	case port == portGTP && data[0]>>4 == 3 && data[1] == 0xFF:
		return etherIPv4, gtpHeaderSize(data)
	case port == portTZSP && data[0] == 1 && be16(data[2:]) == uint16(linkEthernet):
		return etherBridged, tzspHeaderSize(data)
	}
	return 0, 0
}

// gtpHeaderSize reads the header of user data (3GPP TS 29.281 §5).
func gtpHeaderSize(data []byte) int {
	const short, long, anyOption, extended = 8, 12, 0x07, 0x04
	if data[0]&anyOption == 0 {
		return short
	}
	// Each extension starts with its size in words, and ends with the type of the next.
	size := long
	for data[0]&extended != 0 && size < len(data) && data[size-1] != 0 && data[size] != 0 {
		size += 4 * int(data[size])
	}
	return size
}

// tzspHeaderSize passes over the tags with which MikroTik routers mirror a frame.
func tzspHeaderSize(data []byte) int {
	const padding, end = 0, 1
	size := 4
	for size+1 < len(data) && data[size] != end {
		if data[size] == padding {
			size++
		} else {
			size += 2 + int(data[size+1])
		}
	}
	return size + 1
}
