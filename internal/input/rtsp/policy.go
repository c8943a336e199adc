package rtsp

import (
	"math/rand/v2"
	"time"

	"github.com/rxd/rxd/internal/observe/problem"
	"github.com/rxd/rxd/internal/settings/camera"
)

// timing holds the waits that decide when to try again. Tests shorten them.
type timing struct {
	// udpTrial is how long UDP may bring nothing before TCP is tried.
	udpTrial time.Duration
	// silence ends a session. Every third in a row that brings next to nothing gets
	// longSilence, for a camera that is slow to start or sends a picture now and then.
	silence, longSilence time.Duration
	// The time from one attempt's start to the next's doubles between these.
	firstPause, lastPause time.Duration
	// These take their place after a wrong password, since cameras lock accounts.
	firstPasswordPause, lastPasswordPause time.Duration
}

var defaultTiming = timing{
	udpTrial: 2 * time.Second, silence: 4 * time.Second, longSilence: 20 * time.Second,
	firstPause: 250 * time.Millisecond, lastPause: 3 * time.Second,
	firstPasswordPause: 30 * time.Second, lastPasswordPause: 10 * time.Minute,
}

// A stage is how far an attempt got.
type stage uint8

const (
	describing stage = iota
	settingUp
	attaching
	playing
)

// An outcome is how an attempt ended.
type outcome struct {
	err   error
	stage stage
	// hadMedia says that a packet came, and flow is the time from the first to the last.
	hadMedia bool
	flow     time.Duration
}

// A policy learns from each attempt how and when to make the next.
type policy struct {
	timing
	auto      bool
	transport camera.Transport
	// mayTryTCP and mayTryUDP say that the transport may still change.
	mayTryTCP, mayTryUDP bool
	silentSessions       int // sessions in a row that fell silent at once
	pause, passwordPause time.Duration
}

func newPolicy(source camera.Source, waits timing) *policy {
	p := &policy{timing: waits, auto: source.Transport == camera.Auto, transport: source.Transport}
	if p.auto {
		p.transport, p.mayTryTCP = camera.UDP, true
	}
	return p
}

// transportFor keeps the media inside TLS, unless the user has chosen otherwise.
func (p *policy) transportFor(url camera.URL) (transport camera.Transport, onTrial bool) {
	if url.TLS && p.auto {
		return camera.TCP, false
	}
	return p.transport, p.mayTryTCP && p.transport == camera.UDP
}

func (p *policy) mediaTimeouts(onTrial bool) mediaTimeouts {
	limits := mediaTimeouts{p.silence, p.silence}
	if p.silentSessions%3 == 2 {
		limits = mediaTimeouts{p.longSilence, p.longSilence}
	}
	if onTrial {
		limits.atFirst = p.udpTrial
	}
	return limits
}

// changeTransport reports whether the next attempt, with another transport, is to
// follow at once. Cameras refuse UDP with all kinds of status, and by hanging up.
func (p *policy) changeTransport(o outcome, used camera.Transport) bool {
	refused := o.stage == settingUp && !isFault(o.err, problem.CameraPassword) && !isFault(o.err, problem.CameraUnusable)
	blocked := o.stage == playing && !o.hadMedia && isFault(o.err, problem.CameraSilent)
	switch {
	case used == camera.UDP && p.mayTryTCP && (refused || blocked):
		p.transport, p.mayTryTCP, p.mayTryUDP = camera.TCP, false, true
		return true
	case used == camera.TCP && p.mayTryUDP && refused:
		p.transport, p.mayTryUDP = camera.UDP, false
		return true
	}
	return false
}

// nextPause returns the time from the start of an attempt that failed to the next.
func (p *policy) nextPause(o outcome) time.Duration {
	const briefFlow, steadyFlow = 500 * time.Millisecond, 5 * time.Second
	if p.auto && p.transport == camera.UDP && (o.stage == settingUp || p.silentSessions%3 == 2) {
		p.mayTryTCP = true // neither has worked, so the refusal of TCP may have been a passing one
	}
	p.mayTryUDP = p.mayTryUDP && !o.hadMedia
	if p.silentSessions++; o.flow > briefFlow || !isFault(o.err, problem.CameraSilent) {
		p.silentSessions = 0
	}
	if o.flow > steadyFlow {
		p.pause = 0
	}
	if isFault(o.err, problem.CameraPassword) {
		p.passwordPause = min(max(2*p.passwordPause, p.firstPasswordPause), p.lastPasswordPause)
		return jittered(p.passwordPause)
	}
	if o.stage > describing {
		p.passwordPause = 0
	}
	p.pause = min(max(2*p.pause, p.firstPause), p.lastPause)
	return jittered(p.pause)
}

// jittered takes off up to a third, so that cameras which fail together do not return in step.
func jittered(pause time.Duration) time.Duration { return pause - rand.N(pause/3+1) }
