package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/rxd/rxd/internal/driver/daemon"
	"github.com/rxd/rxd/internal/observe/console"
	"github.com/rxd/rxd/internal/observe/web"
	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/plan"
)

type recvCommand struct {
	stream streamFlags
	report reportFlags
	env    pipeline.Env
}

func newRecvCommand() *cobra.Command {
	var c recvCommand
	command := &cobra.Command{
		Use:   "recv",
		Short: "Receive one stream, with no config file",
		Example: `  rxd recv --sdp cam.sdp -o - | ffmpeg -f h264 -i - out.mp4
  rxd recv --listen :5004 --codec h264 -o out.h264
  rxd recv --sdp av.sdp -o 'rec/{time}.mkv' --segment 10m --keep 72h`,
		Args: func(_ *cobra.Command, args []string) error { return c.checkArgs(args) },
		RunE: func(command *cobra.Command, _ []string) error { return c.run(command.Context()) },
	}
	flags := command.Flags()
	c.stream.add(flags)
	c.stream.addLive(flags)
	parsed(flags, &c.env.IdleExit, config.ParseDuration, "idle-exit", "stop after this `DURATION` of silence")
	parsed(flags, &c.env.Duration, config.ParseDuration, "duration", "stop after this `DURATION` of media")
	flags.StringVar(&c.report.http, "http", "", "serve status and metrics on `HOST:PORT`")
	c.report.add(flags)
	return command
}

// checkArgs takes `--pace 500ms` for `--pace=500ms`, and refuses other arguments.
func (c *recvCommand) checkArgs(args []string) error {
	if len(args) == 0 {
		return nil
	}
	if pace, err := config.ParsePace(args[0]); err == nil && len(args) == 1 && c.stream.stream.Pace > 0 {
		c.stream.stream.Pace = pace
		return nil
	}
	return usagef("unexpected argument %q: name the input with --sdp or --listen, and the output with -o", args[0])
}

func (c *recvCommand) plan(ctx context.Context) (*plan.Stream, error) {
	settings, err := c.stream.settings(ctx)
	if err != nil {
		return nil, err
	}
	if err := c.report.check(); err != nil {
		return nil, err
	}
	p, err := plan.New(settings, plan.Receive)
	if err != nil {
		return nil, usageError{err}
	}
	if p.Live && c.report.http == "" {
		return nil, usagef("--live needs a port to serve on: add --http 127.0.0.1:9464")
	}
	if len(p.Outputs) == 0 && c.report.stats == "" && c.report.http == "" {
		return nil, usagef("nothing to do with the stream: give -o FILE, or -o - for stdout")
	}
	return p, c.report.checkStats(c.stream.files()...)
}

func (c *recvCommand) run(ctx context.Context) error {
	p, err := c.plan(ctx)
	if err != nil {
		return err
	}
	stderr := console.Open(os.Stderr, c.report.log)
	defer stderr.Close()
	log := stderr.Log
	logPlan(log, p)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		var stop context.CancelFunc
		ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
		defer stop()
	}

	c.env.Logger, c.env.Existing = log, c.stream.existing()
	d := daemon.New(c.env)
	if failures := d.Apply([]*plan.Stream{p}); len(failures) > 0 {
		return errors.Join(errors.Unwrap(failures[0]), d.Stop()) // there is no need to name the stream
	}
	if c.report.http != "" {
		server, err := web.Serve(c.report.http, d.Stats, d, log)
		if err != nil {
			return errors.Join(err, d.Stop())
		}
		defer server.Close()
	}

	log.Info(readyMessage)
	hide := stderr.ShowStatus(d.Stats)
	select {
	case <-ctx.Done():
	case <-d.Done():
	}
	hide()
	return c.report.stop(ctx, d, log)
}
