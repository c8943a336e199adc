package pipeline

import (
	"fmt"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/reassembly"
)

// A role is what the packets of a payload type are for.
type role uint8

const (
	roleMedia role = iota
	// roleSilent packets use up a sequence number and yield nothing.
	roleSilent
	roleRetransmission
)

// A payloadType is what one payload type number means on a track.
type payloadType struct {
	role role
	// repairs is the type that a retransmission repeats.
	repairs uint8

	// Of media.
	format      codec.Format
	clockRate   int
	reassembler reassembly.Reassembler
}

var silentType = &payloadType{role: roleSilent}

func (t *track) declareTypes() error {
	for _, number := range t.plan.Silent {
		t.types[number] = silentType
	}
	for number, repairs := range t.plan.RTX {
		t.types[number] = &payloadType{role: roleRetransmission, repairs: repairs}
	}
	if t.plan.AnyType {
		return nil
	}
	for _, payload := range t.plan.Payloads {
		if err := t.declareMedia(payload); err != nil {
			return err
		}
	}
	return nil
}

func (t *track) declareMedia(payload plan.Payload) error {
	format, ok := codec.Lookup(payload.Name)
	if !ok {
		return fmt.Errorf("unknown codec %q", payload.Name)
	}
	reassembler, err := format.New(reassembly.Config{
		ClockRate: payload.ClockRate, Channels: payload.Channels, Params: payload.Params,
		Emit: t.reassembled,
		Warn: func(message string) {
			// What is wrong with the SDP itself, the planner has already said.
			if t.media.current != nil {
				t.log.Warn(t.now, message, zap.String("codec", format.Name))
			}
		},
	}, t.stream.plan.Options)
	if err != nil {
		return err
	}
	t.types[payload.Type] = &payloadType{format: format, clockRate: reassembler.Format().ClockRate, reassembler: reassembler}
	return nil
}
