package capture

import (
	"net/netip"

	"github.com/rxd/rxd/internal/input/capture/tcp"
)

// A linkType is a LINKTYPE_ value of tcpdump.org's registry.
type linkType int

const (
	linkNone       linkType = -1 // a bare UDP payload
	linkNull       linkType = 0
	linkEthernet   linkType = 1
	linkRawBSD     linkType = 12
	linkRawOpenBSD linkType = 14
	linkRaw        linkType = 101
	linkLoop       linkType = 108
	linkCooked     linkType = 113
	linkIPv4       linkType = 228
	linkIPv6       linkType = 229
	linkCooked2    linkType = 276
)

// EtherTypes.
const (
	etherIPv4    = 0x0800
	etherIPv6    = 0x86DD
	etherVLAN    = 0x8100
	etherQinQ    = 0x88A8
	etherOldQinQ = 0x9100
	etherPPPoE   = 0x8864
	etherMPLS    = 0x8847
)

// IP protocol numbers.
const (
	protocolHopByHop       = 0
	protocolIPv4           = 4
	protocolTCP            = 6
	protocolUDP            = 17
	protocolIPv6           = 41
	protocolRouting        = 43
	protocolFragment       = 44
	protocolGRE            = 47
	protocolAuthentication = 51
	protocolOptions        = 60
)

// An envelope is what the IP layer says of its payload.
type envelope struct {
	from, to netip.Addr
	protocol uint8
	// cut says that the payload is shorter than the IP header claims.
	cut bool
}

// decodeLink fills in r.packet, and reports whether the frame completes a
// datagram or a segment.
func (r *Reader) decodeLink(link linkType, data []byte) bool {
	switch link {
	case linkEthernet:
		return r.decodeEther(data, 12, 14)
	case linkCooked:
		return r.decodeEther(data, 14, 16)
	case linkCooked2:
		return r.decodeEther(data, 0, 20)
	case linkNull, linkLoop: // the address family's number and byte order vary by system
		return len(data) >= 4 && r.decodeIP(data[4:])
	case linkRaw, linkRawBSD, linkRawOpenBSD, linkIPv4, linkIPv6:
		return r.decodeIP(data)
	case linkNone:
		r.packet.From, r.packet.To = r.frame.from, r.frame.to
		r.packet.Data, r.packet.Truncated = data, r.frame.cut
		return true
	}
	r.tally.Undecoded++
	r.tally.UnknownLink = int(link)
	return false
}

// decodeEther reads a link header that has an EtherType at the given offset.
func (r *Reader) decodeEther(data []byte, typeOffset, headerSize int) bool {
	for len(data) >= headerSize {
		etherType := be16(data[typeOffset:])
		data = data[headerSize:]
		switch etherType {
		case etherIPv4, etherIPv6:
			return r.decodeIP(data)
		case etherVLAN, etherQinQ, etherOldQinQ:
			typeOffset, headerSize = 2, 4
		case etherMPLS:
			return r.decodeMPLS(data)
		case etherPPPoE:
			const header, pppIPv4, pppIPv6 = 8, 0x21, 0x57 // RFC 2516 §6
			return len(data) >= header && (be16(data[6:]) == pppIPv4 || be16(data[6:]) == pppIPv6) && r.decodeIP(data[header:])
		default:
			return false
		}
	}
	return false
}

func (r *Reader) decodeIP(data []byte) bool {
	switch {
	case len(data) >= 20 && data[0]>>4 == 4:
		return r.decodeIPv4(data)
	case len(data) >= 40 && data[0]>>4 == 6:
		return r.decodeIPv6(data)
	}
	return false
}

func (r *Reader) decodeIPv4(data []byte) bool {
	const moreFragments, offsetMask = 0x2000, 0x1FFF
	ip := envelope{from: netip.AddrFrom4([4]byte(data[12:])), to: netip.AddrFrom4([4]byte(data[16:])), protocol: data[9]}
	headerSize, id, flags := int(data[0]&0x0F)*4, be16(data[4:]), be16(data[6:])
	data, ip.cut = r.trim(data, int(be16(data[2:])))
	if headerSize < 20 || headerSize > len(data) {
		return false
	}
	data = data[headerSize:]
	if flags&(moreFragments|offsetMask) != 0 {
		data = r.fragments.add(ip, r.frame.at, fragment{
			id: uint32(id), offset: int(flags&offsetMask) * fragmentUnit, last: flags&moreFragments == 0, data: data,
		})
	}
	return r.decodeTransport(ip, data)
}

func (r *Reader) decodeIPv6(data []byte) bool {
	ip := envelope{from: netip.AddrFrom16([16]byte(data[8:])), to: netip.AddrFrom16([16]byte(data[24:])), protocol: data[6]}
	data, ip.cut = r.trim(data[40:], int(be16(data[4:])))
	reassembled := false
	for len(data) >= 8 { // the least size of an extension header (RFC 8200 §4)
		var size int
		switch ip.protocol {
		case protocolHopByHop, protocolRouting, protocolOptions:
			size = (int(data[1]) + 1) * 8
		case protocolAuthentication:
			size = (int(data[1]) + 2) * 4
		case protocolFragment:
			if reassembled {
				return false
			}
			ip.protocol, reassembled = data[0], true
			data = r.fragments.add(ip, r.frame.at, fragment{
				id: be32(data[4:]), offset: int(be16(data[2:]) &^ 7), last: data[3]&1 == 0, data: data[8:],
			})
			continue
		default:
			return r.decodeTransport(ip, data)
		}
		ip.protocol, data = data[0], data[min(size, len(data)):]
	}
	return false
}

func (r *Reader) decodeTransport(ip envelope, data []byte) bool {
	switch ip.protocol {
	case protocolUDP:
		return r.decodeUDP(ip, data)
	case protocolTCP:
		return r.decodeTCP(ip, data)
	case protocolGRE:
		return r.decodeGRE(data)
	case protocolIPv4, protocolIPv6:
		return r.enter(etherIPv4, data, 0)
	}
	return false
}

// ports adds the ports that UDP and TCP start with to the addresses.
func (ip envelope) ports(data []byte) (from, to netip.AddrPort) {
	return netip.AddrPortFrom(ip.from, be16(data)), netip.AddrPortFrom(ip.to, be16(data[2:]))
}

func (r *Reader) decodeUDP(ip envelope, data []byte) bool {
	const header = 8
	if len(data) < header {
		return false
	}
	datagram, cut := r.trim(data, int(be16(data[4:])))
	// In a whole IP packet, a UDP length that runs past it is just wrong.
	if len(datagram) < header || cut && !ip.cut {
		return false
	}
	from, to := ip.ports(data)
	if etherType, size := udpTunnel(to.Port(), datagram[header:]); size > 0 {
		return r.enter(etherType, datagram[header:], size)
	}
	p := &r.packet
	p.From, p.To, p.Data, p.Truncated = from, to, datagram[header:], cut
	return true
}

func (r *Reader) decodeTCP(ip envelope, data []byte) bool {
	const leastHeader, syn, ack = 20, 0x02, 0x10
	if len(data) < leastHeader {
		return false
	}
	header := int(data[12]>>4) * 4
	if header < leastHeader || header > len(data) {
		return false
	}
	segment := tcp.Segment{
		Record:   tcp.Record{Number: r.packet.Number, At: r.packet.At},
		Sequence: be32(data[4:]), Acknowledged: be32(data[8:]), SYN: data[13]&syn != 0, ACK: data[13]&ack != 0, Data: data[header:],
	}
	segment.From, segment.To = ip.ports(data)
	r.connections.Add(&segment)
	// What the snap length takes from other connections is no loss.
	const rtspPort, otherRTSPPort = 554, 8554
	port := segment.From.Port()
	r.packet.TCP = true
	r.packet.Truncated = ip.cut && (port == rtspPort || port == otherRTSPPort || r.connections.CarriesMedia(segment.Direction))
	return true
}

// trim takes the link's padding and checksum off data that a header says is
// of the given size, and reports whether some of it is missing. Segmentation
// offload and jumbograms leave the size at 0.
func (r *Reader) trim(data []byte, size int) (trimmed []byte, cut bool) {
	switch {
	case size == 0:
		return data, r.frame.cut
	case size > len(data):
		return data, true
	}
	return data[:size:size], false
}
