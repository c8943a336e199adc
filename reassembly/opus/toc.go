package opus

import "errors"

// sampleRate is the rate at which Opus counts time, whatever its bandwidth.
const sampleRate = 48000

// maxPacketSamples is the longest packet that RFC 6716 §3.2.5 allows: 120 ms.
const maxPacketSamples = 5760

// The table-of-contents byte that opens each packet (RFC 6716 §3.1).
const (
	tocConfigShift = 3
	tocStereo      = 1 << 2
	tocCode        = 3

	firstHybrid       = 12
	firstCELT         = 16
	firstFullBandCELT = 28
	lastConfig        = 31
)

var (
	errTruncated = errors.New("the packet ends inside its table of contents")
	errDuration  = errors.New("the packet holds no frame, or more than the limit of 120 ms")
)

// packetSamples returns the length of a packet at 48 kHz.
func packetSamples(packet []byte) (int, error) {
	if len(packet) == 0 {
		return 0, errTruncated
	}
	frames := 1
	switch packet[0] & tocCode {
	case 1, 2:
		frames = 2
	case 3:
		if len(packet) < 2 {
			return 0, errTruncated
		}
		frames = int(packet[1] & 0x3F)
	}
	samples := frames * frameSamples(packet[0]>>tocConfigShift)
	if samples == 0 || samples > maxPacketSamples {
		return 0, errDuration
	}
	return samples, nil
}

// frameSamples returns the length of one frame of a configuration at 48 kHz.
func frameSamples(config byte) int {
	switch {
	case config >= firstCELT:
		return 120 << (config % 4)
	case config >= firstHybrid:
		return 480 << (config % 2)
	default:
		return [4]int{480, 960, 1920, 2880}[config%4]
	}
}
