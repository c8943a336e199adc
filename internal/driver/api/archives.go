package api

import (
	"reflect"
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/sink"
)

// archives look after the segments of all templates, whether the streams that
// wrote them run, have been removed, or were those of an earlier process.
type archives struct {
	mu     sync.Mutex
	closed bool
	// templates and neighbours are the outputs that the archives were opened for.
	templates, neighbours []sink.Config
	byPath                map[string][]*sink.Archive
}

// configure opens an archive for each output of a template that has segments.
func (a *archives) configure(settings *plan.API, configured []*plan.Stream, log *zap.Logger) {
	var templates, neighbours []sink.Config
	if settings != nil {
		for _, t := range settings.Templates {
			templates = append(templates, fileOutputs(t.Outline, "")...)
		}
		for _, p := range configured {
			neighbours = append(neighbours, fileOutputs(p, p.Name)...)
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed || reflect.DeepEqual(templates, a.templates) && reflect.DeepEqual(neighbours, a.neighbours) {
		return
	}
	a.closeAll()
	a.templates, a.neighbours, a.byPath = templates, neighbours, map[string][]*sink.Archive{}
	others := slices.Concat(neighbours, templates)
	for _, output := range templates {
		if output.Segment == 0 && output.SegmentSize == 0 {
			continue
		}
		output.Logger = log
		if archive, err := sink.OpenArchive(output, others); err != nil {
			log.Error("old segments will not be deleted", zap.String("output", output.Path), zap.Error(err))
		} else {
			a.byPath[output.Path] = append(a.byPath[output.Path], archive)
		}
	}
}

func fileOutputs(p *plan.Stream, name string) (outputs []sink.Config) {
	for i := range p.Outputs {
		if output := p.Sink(i); output.Path != "" {
			output.Name = name
			outputs = append(outputs, output)
		}
	}
	return outputs
}

// of returns the archives of an output's path.
func (a *archives) of(path string) []*sink.Archive {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.byPath[path]
}

func (a *archives) close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
	a.closeAll()
}

func (a *archives) closeAll() {
	var closing sync.WaitGroup
	for _, same := range a.byPath {
		for _, archive := range same {
			closing.Go(archive.Close)
		}
	}
	closing.Wait()
}
