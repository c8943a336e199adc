package payload

// Redundancy is RED and FEC, which never reach a reassembler as they are.
const Redundancy = Retransmission + 1

// DeclareRedundancy gives the role to the track's types of RED and FEC.
func (d *Depacketizer) DeclareRedundancy() {
	for number := range d.track.Redundancy {
		d.types[number] = &Type{Role: Redundancy}
	}
}
