// Package reorder puts interleaved units back in decoding order. It works on
// units that are already in transmission order, as they leave a jitter buffer,
// and knows no bitstream.
//
// [DON] serves H.264 and H.265, whose decoding order numbers may repeat and
// skip, so that only the sender's declared limits say when a unit can go.
// [Index] serves MPEG-4 (RFC 3640), where every unit has a
// place of its own and a missing one can be waited for.
//
// Neither owns a goroutine, lock or clock: the caller passes the time in and
// asks when to call again. Neither is safe for concurrent use.
package reorder
