// Package cli holds what the four commands share: flags, help, exit status,
// signals, and the rules for terminals and files.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/pflag"
)

// Runner does a command's work. args is what remains after the flags. ctx ends
// at the first Ctrl-C or SIGTERM; a second one kills the process.
type Runner func(ctx context.Context, args []string) error

// Command describes a program or one of its subcommands.
type Command struct {
	Name     string
	Summary  string   // one line
	Usage    []string // forms of the call, without the command's name
	About    string   // optional paragraphs below the usage
	Examples string   // lines, indented for display by the help

	// Setup declares the flags, in the order that the help lists them, and
	// returns the work to do. A command has either Setup or Subcommands.
	Setup       func(flags *pflag.FlagSet) Runner
	Subcommands []Command
}

// Main runs the command on the process's arguments, and exits.
func Main(c Command) {
	program = c.Name
	// With a handler, a write to a closed pipe returns an error instead of
	// killing the process, so that radios are still switched off.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	context.AfterFunc(ctx, stop)
	os.Exit(report(os.Stderr, c.Name, c.run(ctx, os.Args[1:], os.Stdout)))
}

func (c Command) run(ctx context.Context, args []string, stdout io.Writer) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal fault (%v): this is a bug in hyperfix %s; please report it with the input", cause, Version())
		}
		if usage := (*usageError)(nil); errors.As(err, &usage) && usage.command == "" {
			usage.command = c.Name
		}
	}()
	d := c.declare(!strings.Contains(c.Name, " "))
	var given []givenFlag
	if err := d.flags.ParseAll(args, func(flag *pflag.Flag, text string) error {
		given = append(given, givenFlag{flag, text})
		return d.flags.Set(flag.Name, text)
	}); err != nil {
		return Usagef("%w", err)
	}
	switch {
	case d.help:
		_, err = io.WriteString(stdout, c.help(d.flags))
	case d.version:
		_, err = fmt.Fprintf(stdout, "%s (hyperfix) %s\n", strings.Fields(c.Name)[0], Version())
	case d.shell != "":
		err = c.writeCompletion(stdout, d.shell, installedName())
	case d.work == nil:
		err = c.dispatch(ctx, d.flags.Args(), stdout)
	default:
		for _, warning := range bareDurations(given) {
			Warnf("%s", warning)
		}
		err = d.work(ctx, d.flags.Args())
	}
	return err
}

// declared is a command's flags, with those that every command has.
type declared struct {
	flags         *pflag.FlagSet
	work          Runner // nil for a command that has subcommands
	help, version bool
	shell         string
}

// declare sets up a program's flags if top is set, and else a subcommand's.
func (c Command) declare(top bool) *declared {
	d := &declared{flags: pflag.NewFlagSet(c.Name, pflag.ContinueOnError)}
	d.flags.SetOutput(io.Discard)
	d.flags.SortFlags = false
	if c.Setup != nil {
		d.work = c.Setup(d.flags)
	} else {
		d.flags.SetInterspersed(false)
	}
	if top {
		ChoiceVar(d.flags, &d.shell, "completion", "print the script that lets a `SHELL`, bash or zsh, complete this command", "bash", "zsh")
	}
	d.flags.BoolVar(&d.version, "version", false, "print the version")
	d.flags.BoolVarP(&d.help, "help", "h", false, "print this help")
	return d
}

func (c Command) subcommandNames() (names []string) {
	for _, sub := range c.Subcommands {
		names = append(names, sub.Name)
	}
	return names
}

func (c Command) dispatch(ctx context.Context, args []string, stdout io.Writer) error {
	names := strings.Join(c.subcommandNames(), ", ")
	if len(args) == 0 {
		return Usagef("name a command: %s", names)
	}
	for _, sub := range c.Subcommands {
		if args[0] == sub.Name {
			sub.Name = c.Name + " " + sub.Name
			return sub.run(ctx, args[1:], stdout)
		}
	}
	return Usagef("unknown command %q: choose from %s", args[0], names)
}

func (c Command) help(flags *pflag.FlagSet) string {
	var b strings.Builder
	section := func(title, body string) {
		if body = strings.Trim(body, "\n"); body == "" {
			return
		}
		fmt.Fprintf(&b, "\n%s:\n", title)
		for line := range strings.SplitSeq(body, "\n") {
			fmt.Fprintln(&b, strings.TrimRight("  "+line, " "))
		}
	}
	fmt.Fprintf(&b, "%s: %s\n", c.Name, c.Summary)
	var usage, commands string
	for _, form := range c.Usage {
		usage += c.Name + " " + form + "\n"
	}
	for _, sub := range c.Subcommands {
		commands += fmt.Sprintf("%-10s %s\n", sub.Name, sub.Summary)
	}
	section("Usage", usage)
	if c.About != "" {
		fmt.Fprintf(&b, "\n%s\n", strings.TrimSpace(c.About))
	}
	section("Commands", commands)
	fmt.Fprintf(&b, "\nFlags:\n%s", flags.FlagUsagesWrapped(100))
	section("Examples", c.Examples)
	return b.String()
}
