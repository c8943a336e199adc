package h265

import "github.com/rxd/rxd/reassembly/internal/nal"

// Recognize reports whether the payloads of one source are certainly H.265. They
// may start anywhere in the stream, and be out of order or have gaps. Ten are
// usually enough. Whether they hold DONL fields cannot be told without an SDP,
// so they are taken not to.
func Recognize(payloads [][]byte) bool { return nal.Recognize(payloads, weigh) }

// An SPS's second byte is general_profile_space, which is 0, a tier and a profile.
const tierBit, lastProfile = 0x20, 11

func weigh(payload []byte) nal.Evidence {
	h, body, ok := open(payload)
	switch kind := h.kind(); {
	case !ok || !isPlain(h):
		return nal.Foreign
	case kind == typeAP:
		evidence := nal.Structured
		err := eachUnit(body, false, func(unit []byte, _ nal.Place) {
			if len(unit) < headerSize {
				evidence = nal.Foreign
				return
			}
			evidence = nal.WeighAggregated(evidence, weighUnit(header(unit), unit[headerSize:]))
		})
		if err != nil {
			return nal.Foreign
		}
		return evidence
	case kind != typeFU:
		return weighUnit(h, body)
	case len(body) == 0 || !isDefined(body[0]&typeMask):
		return nal.Foreign
	case body[0]&nal.StartBit != 0:
		return nal.WeighFragment(payload, body[0], weighUnit(h.withKind(body[0]), body[1:]))
	default:
		return nal.WeighFragment(payload, body[0], nal.Likely)
	}
}

// isPlain reports whether a header is valid and of the base layer.
func isPlain(h header) bool { return h[0]&0x80 == 0 && h.layer() == 0 && h.temporalID() >= 0 }

func isDefined(kind byte) bool {
	return kind <= typeLastLeading || kind >= typeBLAWithRASL && kind <= typeCRA || kind >= typeVPS && kind <= typeSuffixSEI
}

func weighUnit(h header, body []byte) nal.Evidence {
	kind := h.kind()
	if !isPlain(h) || !isDefined(kind) {
		return nal.Foreign
	}
	bits := nal.NewBits(body)
	if kind == typeSPS && len(body) > 1 && body[1]&^tierBit <= lastProfile {
		if set, _ := parseSPS(&bits); set.Width > 0 {
			return nal.Conclusive
		}
	}
	if kind >= typeVPS {
		return nal.Possible
	}
	switch first, _, ok := readSliceStart(&bits, kind); {
	case !ok || isIRAP(kind) && h.temporalID() != 0:
		return nal.Foreign
	case first && h.temporalID() == 0 && kind%2 == 1: // quiet Opus can look like the even types
		return nal.Distinctive
	default:
		return nal.Likely
	}
}
