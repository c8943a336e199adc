package camera

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// MaxURLLength is in bytes.
const MaxURLLength = 2048

// A Secret is text that does not print.
type Secret string

// String hides the secret.
func (Secret) String() string { return "(hidden)" }

// GoString hides the secret.
func (s Secret) GoString() string { return s.String() }

// A URL is an rtsp:// or rtsps:// address.
type URL struct {
	TLS bool
	// Authority is the host and any port, as they were written.
	Authority string
	// Path includes the query. Many cameras take a password or a token in it.
	Path     Secret
	User     string
	Password Secret
}

var (
	schemePattern = regexp.MustCompile(`(?i)^rtsp(s?)://`)
	hostPattern   = regexp.MustCompile(`^[\w.-]+$`)
	zonePattern   = regexp.MustCompile(`^[\w.-]*$`)
	escapePattern = regexp.MustCompile(`%([[:xdigit:]]{2})?`)

	errCut = errors.New("it looks cut by a character of its password: write %40 for @, %2F for /, %23 for #, " +
		"%3F for ? and %20 for a space, or keep the password in a file")
)

// IsURL reports whether text begins as an RTSP URL does.
func IsURL(text string) bool { return schemePattern.MatchString(text) }

// ParseURL reads a URL. A password may hold @ and : as they are, since the host
// follows the last @.
func ParseURL(text string) (URL, error) {
	text = strings.TrimSpace(text)
	scheme := schemePattern.FindStringSubmatch(text)
	switch {
	case scheme == nil:
		return URL{}, errors.New("it is not an RTSP URL: write it as in rtsp://user:password@192.0.2.7/stream")
	case len(text) > MaxURLLength:
		return URL{}, fmt.Errorf("it is longer than the limit of %d bytes: shorten it", MaxURLLength)
	case strings.ContainsFunc(text, unicode.IsControl):
		return URL{}, errors.New("it has a control character: retype it")
	}
	u := URL{TLS: scheme[1] != "", Authority: text[len(scheme[0]):]}
	if end := strings.IndexAny(u.Authority, "/?#"); end >= 0 {
		u.Authority, u.Path = u.Authority[:end], Secret(u.Authority[end:])
	}
	if u.looksCut() {
		return URL{}, errCut
	}
	if at := strings.LastIndex(u.Authority, "@"); at >= 0 {
		user, password, _ := strings.Cut(u.Authority[:at], ":")
		u.User, u.Password, u.Authority = unescape(user), Secret(unescape(password)), u.Authority[at+1:]
	}
	if strings.ContainsFunc(u.User, unicode.IsControl) {
		return URL{}, errors.New("the user name has a control character: retype it")
	}
	if err := u.checkAuthority(); err != nil {
		return URL{}, err
	}
	return u, nil
}

// looksCut reports whether the host may have been taken from the middle of a
// password. An @ in a parameter, as in /user=a&password=b@c, is no sign of that.
func (u URL) looksCut() bool {
	before, _, laterAt := strings.Cut(string(u.Path), "@")
	inParameter := strings.Contains(before, "=") && !strings.Contains(u.Authority, "@")
	return laterAt && strings.Contains(u.Authority, ":") && !inParameter || strings.HasPrefix(before, "#")
}

// unescape leaves a percent sign that begins no escape.
func unescape(text string) string {
	return escapePattern.ReplaceAllStringFunc(text, func(escape string) string {
		plain, _ := url.PathUnescape(escape)
		return cmp.Or(plain, escape)
	})
}

func (u URL) checkAuthority() error {
	host, port := u.split()
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return fmt.Errorf("the port is not a number from 1 to 65535; or else %w", errCut)
	}
	valid := hostPattern.MatchString(host)
	if addr, err := netip.ParseAddr(host); strings.HasPrefix(u.Authority, "[") {
		valid = err == nil && addr.Is6() && zonePattern.MatchString(addr.Zone())
	}
	if !valid {
		return errors.New("it has no valid host: write it as in rtsp://192.0.2.7/stream or rtsp://[2001:db8::7]:8554/stream")
	}
	return nil
}

func (u URL) split() (host, port string) {
	host = u.Authority
	if colon := strings.LastIndex(host, ":"); colon > strings.LastIndex(host, "]") {
		host, port = host[:colon], host[colon+1:]
	}
	if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
		host = strings.Replace(host[1:len(host)-1], "%25", "%", 1)
	}
	if u.TLS {
		return host, cmp.Or(port, "322")
	}
	return host, cmp.Or(port, "554")
}

// Host returns the name or the address alone.
func (u URL) Host() string {
	host, _ := u.split()
	return host
}

// Address returns what to dial.
func (u URL) Address() string { return net.JoinHostPort(u.split()) }

// String returns the scheme, the host and the port, which are safe to show.
func (u URL) String() string {
	if u.TLS {
		return "rtsps://" + u.Authority
	}
	return "rtsp://" + u.Authority
}

// Request returns the URL to put in a request: with its path, and without credentials.
func (u URL) Request() string { return u.String() + string(u.Path) }
