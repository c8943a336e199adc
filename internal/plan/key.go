package plan

// Key is an SRTP master key and salt. It prints as its suite alone, so that
// it cannot reach a log by accident.
type Key struct {
	// Suite is the name of RFC 4568 or RFC 7714, such as AEAD_AES_128_GCM.
	Suite string
	// Key and Salt have the lengths that the suite requires.
	Key, Salt []byte `json:"-"`
	// MKI is the master key identifier that packets carry, if any.
	MKI []byte
}

// String returns the suite.
func (k Key) String() string { return k.Suite }

// GoString returns the suite.
func (k Key) GoString() string { return k.Suite }
