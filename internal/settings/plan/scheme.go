package plan

// A Scheme is a kind of redundancy that a sender adds.
type Scheme string

// The schemes.
const (
	RED       Scheme = "red"        // RFC 2198
	ULPFEC    Scheme = "ulpfec"     // RFC 5109
	FlexFEC03 Scheme = "flexfec-03" // the draft that libwebrtc and pion send
	FlexFEC   Scheme = "flexfec"    // RFC 8627
	ST2022    Scheme = "st2022-1"   // SMPTE 2022-1, and RFC 6015
)
