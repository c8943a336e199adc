package mp2t

import "errors"

const (
	packetSize = 188
	syncByte   = 0x47

	// syncRun is how many sync bytes in step prove where packets begin, when a
	// payload does not open with one.
	syncRun = 3
	// maxStride is the greatest of strides.
	maxStride = 204
)

// strides holds the distances between packets that senders use: bare, with 16
// bytes of Reed-Solomon parity, and with the 4 bytes of time of M2TS.
var strides = [...]int{packetSize, maxStride, 192}

var errNotTransport = errors.New("the payload is not a run of 188-byte packets that begin with 0x47")

// An aligner finds the transport packets in payloads. RFC 2250 §2 wants whole
// ones in each, but some senders cut the stream anywhere.
type aligner struct {
	note func(message string)

	// stride is the distance between packets, or 0 while they are searched for.
	stride int
	// partial is the start of a packet, or the bytes searched in vain so far.
	partial []byte
	// trailer is how many bytes are still to come before the next packet.
	trailer int
	// spare says that partial followed a whole packet, and yet begins none.
	spare bool
	// unaligned says that a packet has spanned two payloads, so that a sync byte
	// at the start of one proves nothing.
	unaligned bool

	joined, packets []byte // scratch space
}

// reset forgets where the next payload stands in the stream.
func (a *aligner) reset() { a.stride, a.partial, a.trailer, a.spare = 0, a.partial[:0], 0, false }

// align returns the whole packets that a payload completes, valid until the next
// call. broken says that they do not follow on from those before.
func (a *aligner) align(payload []byte) (packets []byte, broken bool, err error) {
	if len(payload) == 0 {
		return nil, true, errNotTransport
	}
	if a.trailer >= len(payload) {
		a.trailer -= len(payload)
		return nil, false, nil
	}
	data := payload[a.trailer:]
	if len(a.partial) > 0 {
		a.joined = append(append(a.joined[:0], a.partial...), data...)
		data = a.joined
	}
	synced := a.stride > 0
	if synced && inStep(data, a.stride) {
		if len(a.partial) > 0 {
			a.unaligned = true
			a.note("the sender's payloads begin and end inside transport packets: joining them")
		}
		return a.cut(data), false, nil
	}
	if stride := strideOfAligned(payload); stride > 0 && !a.unaligned {
		if packets, found := a.search(data, min(len(a.partial), maxStride)); found {
			return packets, false, nil
		}
		if a.spare || synced && len(a.partial) > 0 {
			a.note("the sender puts spare bytes after its transport packets; they are left out")
		} else if len(a.partial) > 0 {
			broken, err = true, errNotTransport // the bytes that were searched in vain
		}
		a.stride = stride
		return a.cut(payload), broken, err
	}
	if synced {
		data, err, a.unaligned = payload, errNotTransport, false
	}
	if packets, found := a.search(data, maxStride); found {
		return packets, synced, err
	}
	a.reset()
	if len(data) > syncRun*maxStride {
		a.unaligned = false
		return nil, true, errNotTransport
	}
	a.partial = append(a.partial, data...) // too little to tell by
	return nil, synced, err
}

// search looks for a run of packets that begins within so many bytes.
func (a *aligner) search(data []byte, within int) (packets []byte, found bool) {
	for offset := range min(within, len(data)) {
		for _, stride := range strides {
			if rest := data[offset:]; len(rest) > (syncRun-1)*stride && inStep(rest, stride) {
				a.stride = stride
				return a.cut(rest), true
			}
		}
	}
	return nil, false
}

// cut returns the whole packets of data, which opens with one, and keeps the rest.
func (a *aligner) cut(data []byte) (packets []byte) {
	count := (len(data) + a.stride - packetSize) / a.stride
	if packets = data[:count*packetSize]; a.stride != packetSize {
		a.note("the sender's transport packets have extra bytes, such as parity: writing 188 bytes of each")
		a.packets = a.packets[:0]
		for i := range count {
			a.packets = append(a.packets, data[i*a.stride:][:packetSize]...)
		}
		packets = a.packets
	}
	end := count * a.stride
	rest := data[min(end, len(data)):]
	if a.spare = len(rest) > 0 && rest[0] != syncByte; a.spare {
		a.stride = 0 // or it is wrong, which the next payload will show
	}
	a.partial, a.trailer = append(a.partial[:0], rest...), max(end-len(data), 0)
	return packets
}

// strideOfAligned returns the stride of a payload that opens with a whole packet,
// or else 0. Bare packets may be followed by spare bytes.
func strideOfAligned(payload []byte) int {
	for _, stride := range strides {
		fits := len(payload)%stride == 0 || stride == packetSize && len(payload) > packetSize
		if fits && inStep(payload[:len(payload)-packetSize+1], stride) {
			return stride
		}
	}
	return 0
}

// inStep reports whether data has a sync byte at each multiple of stride.
func inStep(data []byte, stride int) bool {
	for at := 0; at < len(data); at += stride {
		if data[at] != syncByte {
			return false
		}
	}
	return true
}
