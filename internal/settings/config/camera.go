package config

import (
	"regexp"

	"github.com/rxd/rxd/internal/settings/camera"
)

// RTSP holds the settings that go with a stream's URL.
type RTSP struct {
	Transport    string // auto, udp, tcp or multicast
	PasswordFile string
	Fingerprint  string
}

func (d *decoder) rtspFields(r *RTSP) fields {
	return fields{
		"transport":     parsed(d, &r.Transport, word),
		"password_file": parsed(d, &r.PasswordFile, d.path),
		"fingerprint":   parsed(d, &r.Fingerprint, verbatim),
	}
}

// cameraURL also matches after the folder that a relative path is given.
var cameraURL = regexp.MustCompile(`(?i)\brtsps?://`)

func (s *Stream) checkCamera(k *checker) {
	const needsURL = "it is for a camera, and the stream has no rtsp:// URL"
	const isURL = "that is a camera's URL: give it as url, or as the argument of rxd recv"
	k.require("sdp", !cameraURL.MatchString(s.SDP), isURL)
	k.require("listen", !cameraURL.MatchString(s.Listen), isURL)
	if s.URL == "" {
		k.require("rtsp.transport", s.RTSP.Transport == "", needsURL)
		k.require("rtsp.password_file", s.RTSP.PasswordFile == "", needsURL)
		k.require("rtsp.fingerprint", s.RTSP.Fingerprint == "", needsURL)
		return
	}
	url, err := camera.ParseURL(s.URL)
	k.check("url", err)
	const settled = "it does not go with a camera's URL: leave out one of the two"
	k.require("sdp", s.SDP == "", settled)
	k.require("listen", s.Listen == "", settled)
	k.require("second_path", s.SecondPath == "", settled)
	k.require("fec", s.FEC != ST2022, settled)
	k.require("rtcp.to", s.RTCP.To == "", settled)
	k.check("rtsp.transport", oneOf(s.RTSP.Transport, string(camera.Auto), string(camera.UDP), string(camera.TCP), string(camera.Multicast)))
	k.require("rtsp.password_file", s.RTSP.PasswordFile == "" || url.User != "", "it needs a user name: write the URL as in rtsp://user@host/path")
	if s.RTSP.Fingerprint != "" {
		_, err := camera.ParseFingerprint(s.RTSP.Fingerprint)
		k.check("rtsp.fingerprint", err)
		k.require("rtsp.fingerprint", url.TLS, "only an rtsps:// URL has a certificate")
	}
}
