package h264

import (
	"slices"

	"github.com/rxd/rxd/reassembly/internal/nal"
)

// Recognize reports whether the payloads of one source are certainly H.264. They
// may start anywhere in the stream, and be out of order or have gaps. Ten are
// usually enough.
func Recognize(payloads [][]byte) bool { return nal.Recognize(payloads, weigh) }

func weigh(payload []byte) nal.Evidence {
	if len(payload) == 0 || payload[0]&0x80 != 0 {
		return nal.Foreign
	}
	switch kind := payload[0] & typeMask; kind {
	case typeSTAPA, typeSTAPB, typeMTAP16, typeMTAP24:
		evidence := nal.Structured
		err := eachUnit(payload, func(unit []byte, _ nal.Place) {
			evidence = nal.WeighAggregated(evidence, weighWhole(unit))
		})
		if err != nil {
			return nal.Foreign
		}
		return evidence
	case typeFUA, typeFUB:
		return weighFragment(payload)
	default:
		return weighWhole(payload)
	}
}

func weighFragment(payload []byte) nal.Evidence {
	start := fragmentStart(payload)
	if len(payload) < start {
		return nal.Foreign
	}
	header := fragmentHeader(payload)
	switch kind := header & typeMask; {
	case payload[1]&nal.StartBit != 0:
		return nal.WeighFragment(payload, payload[1], weighUnit(header, payload[start:]))
	case kind == typeFiller || kind >= typeSlice && kind <= typeSPS:
		return nal.WeighFragment(payload, payload[1], nal.Likely)
	default:
		return nal.Foreign
	}
}

// commonProfiles holds values of profile_idc, from Baseline to High 4:4:4.
var commonProfiles = []byte{66, 77, 88, 100, 110, 122, 244}

func weighWhole(unit []byte) nal.Evidence {
	const reservedBits = 0x03 // after the constraint flags
	switch {
	case len(unit) == 0 || unit[0]&0x80 != 0:
		return nal.Foreign
	case unit[0]&typeMask == typeSPS && len(unit) > 2 && slices.Contains(commonProfiles, unit[1]) &&
		unit[2]&reservedBits == 0 && describeSPS(unit).Width > 0:
		return nal.Conclusive
	}
	return weighUnit(unit[0], unit[1:])
}

func weighUnit(header byte, body []byte) nal.Evidence {
	bits := nal.NewBits(body)
	switch kind := header & typeMask; kind {
	case typeSlice, typePartitionA, typeIDR:
		start, ok := readSliceStart(&bits)
		switch {
		case !ok || kind == typeIDR && (!start.intra() || header&nriMask == 0):
			return nal.Foreign
		case kind == typePartitionA && body[0] < 8: // as in H.265's commonest headers
			return nal.Possible
		case start.macroblock == 0:
			return nal.Distinctive
		}
		return nal.Likely
	case typePartitionB, typePartitionC, typeSEI, typeSPS, typePPS, typeDelimiter, 10, 11, typeFiller, 14, 15, 20: // 10 and 11 are ends; 14 on, SVC and MVC
		return nal.Possible
	default:
		return nal.Foreign
	}
}
