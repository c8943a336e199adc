package web

import (
	"net/http"
	"net/http/httptest"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/observe/stats"
)

func request(report stats.Report, method, path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	withHeaders(routes(func() stats.Report { return report }, nil)).ServeHTTP(response, httptest.NewRequest(method, path, nil))
	return response
}

func TestEveryCounterHasItsMetric(t *testing.T) {
	track := stats.Track{Stream: "not UTF-8: \xff"}
	counters := reflect.ValueOf(&track.Counters).Elem()
	for i := range counters.NumField() {
		counters.Field(i).SetInt(int64(100 + i))
	}
	metrics := request(stats.Report{Tracks: []stats.Track{track}}, http.MethodGet, "/metrics").Body.String()
	for i := range counters.NumField() {
		want := "rxd_" + counters.Type().Field(i).Tag.Get("json") + "_total{stream=\"not UTF-8: \uFFFD\",track=\"0\"} " + strconv.Itoa(100+i)
		if !strings.Contains(metrics, want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
}

func TestRoutesAreReadOnly(t *testing.T) {
	for _, path := range []string{"/", "/page.js", "/healthz", "/readyz", "/stats", "/metrics"} {
		if status := request(stats.Report{}, http.MethodGet, path).Code; status != http.StatusOK {
			t.Errorf("GET %s: %d", path, status)
		}
		if status := request(stats.Report{}, http.MethodPost, path).Code; status != http.StatusMethodNotAllowed {
			t.Errorf("POST %s: %d", path, status)
		}
	}
	if status := request(stats.Report{}, http.MethodGet, "/server.go").Code; status != http.StatusNotFound {
		t.Errorf("GET /server.go: %d", status)
	}
}

func TestEmptyStatsHaveLists(t *testing.T) {
	if body := request(stats.Report{}, http.MethodGet, "/stats").Body.String(); !strings.Contains(body, `"tracks": []`) {
		t.Error(body)
	}
}

func TestPageMakesNoOutsideRequest(t *testing.T) {
	for _, path := range []string{"/", "/page.js", "/verdict.js", "/style.css"} {
		response := request(stats.Report{}, http.MethodGet, path)
		if found := regexp.MustCompile(`https?:|innerHTML`).FindString(response.Body.String()); found != "" {
			t.Errorf("%s holds %s", path, found)
		}
		if policy := response.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'self'") {
			t.Errorf("%s has the policy %q", path, policy)
		}
	}
}
