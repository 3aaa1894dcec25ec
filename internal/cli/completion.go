package cli

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/pflag"
)

// choicesKey is the annotation of a flag that holds the words it takes.
const choicesKey = "choices"

// valueKind says what may follow a flag.
type valueKind int

const (
	noValue valueKind = iota
	freeValue
	choiceValue
	fileValue
	folderValue
)

// kindOf goes by the placeholder in a flag's help.
func kindOf(flag *pflag.Flag) valueKind {
	switch placeholder, _ := pflag.UnquoteUsage(flag); {
	case flag.NoOptDefVal != "":
		return noValue
	case flag.Annotations[choicesKey] != nil:
		return choiceValue
	case strings.Contains(placeholder, "DIR"):
		return folderValue
	case strings.Contains(placeholder, "FILE"), strings.Contains(placeholder, "LOG"):
		return fileValue
	}
	return freeValue
}

var unsafeInName = regexp.MustCompile(`[^\w.+-]`)

// installedName is the name that the program was started by, with any prefix that it was installed under.
func installedName() string {
	return unsafeInName.ReplaceAllString(strings.TrimSuffix(filepath.Base(os.Args[0]), ".exe"), "_")
}

// writeCompletion writes the script by which a shell completes the program called name.
func (c Command) writeCompletion(w io.Writer, shell, name string) error {
	function := "_hyperfix_" + strings.NewReplacer("-", "_", ".", "_", "+", "_").Replace(name)
	script := fmt.Sprintf(bashScript, name, function, c.bashCases(""), strings.Join(c.subcommandNames(), " "))
	if shell == "zsh" {
		script = fmt.Sprintf(zshScript, name, function, c.zshBody(function, "\t", true))
	}
	_, err := io.WriteString(w, script)
	return err
}

// Bash parts words at every =, so --flag=value and ID=FILE arrive as three.
const bashScript = `# Completion of %[1]s for bash, written by: %[1]s --completion bash
%[2]s() {
	local cur=${COMP_WORDS[COMP_CWORD]} prev=${COMP_WORDS[COMP_CWORD-1]}
	local commands='%[4]s' command= words= files= word
	if [[ $cur == = ]]; then
		cur=
	elif [[ $prev == = ]]; then
		prev=${COMP_WORDS[COMP_CWORD-2]}
	fi
	if [[ $commands && $COMP_CWORD -gt 1 ]]; then
		command=${COMP_WORDS[1]}
	fi
	case $command:$prev:$cur in
%[3]s	:*) if [[ $commands ]]; then words=$commands; else files=-f; fi ;;
	*) files=-f ;;
	esac
	COMPREPLY=()
	while IFS= read -r word; do
		COMPREPLY+=("$word")
	done < <(compgen $files -W "$words" -- "$cur")
	if [[ $files ]]; then
		compopt -o filenames 2>/dev/null
	fi
	return 0
}
complete -F %[2]s %[1]s
`

// bashCases match "subcommand:previous word:this word".
func (c Command) bashCases(subcommand string) string {
	var b strings.Builder
	var all []string
	c.declare(subcommand == "").flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		all = append(all, "--"+flag.Name)
		pattern := fmt.Sprintf("%s:--%s:*", subcommand, flag.Name)
		if flag.Shorthand != "" {
			pattern += fmt.Sprintf(" | %s:-%s:*", subcommand, flag.Shorthand)
		}
		if action, takesValue := map[valueKind]string{
			freeValue: "", fileValue: "files=-f ", folderValue: "files=-d ", choiceValue: "words='" + strings.Join(flag.Annotations[choicesKey], " ") + "' ",
		}[kindOf(flag)]; takesValue {
			fmt.Fprintf(&b, "\t%s) %s;;\n", pattern, action)
		}
	})
	fmt.Fprintf(&b, "\t%s:*:-*) words='%s' ;;\n", subcommand, strings.Join(all, " "))
	for _, sub := range c.Subcommands {
		b.WriteString(sub.bashCases(sub.Name))
	}
	return b.String()
}

// The script works both as a file in $fpath and when it is sourced.
const zshScript = `#compdef %[1]s
# Completion of %[1]s for zsh, written by: %[1]s --completion zsh
%[2]s_file() {
	compset -P 1 '[^/]#='
	_files
}
%[2]s() {
	local curcontext=$curcontext state line
%[3]s}
if (( $+compstate )); then
	%[2]s "$@"
else
	compdef %[2]s %[1]s
fi
`

func (c Command) zshBody(function, indent string, top bool) string {
	quoted := strings.NewReplacer(`\`, `\\`, "[", `\[`, "]", `\]`, ":", `\:`, "'", `'\''`, "\n", " ").Replace
	var b strings.Builder
	b.WriteString(indent + "_arguments -C")
	add := func(format string, args ...any) { fmt.Fprintf(&b, " \\\n"+indent+"\t'"+format+"'", args...) }
	c.declare(top).flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		placeholder, usage := pflag.UnquoteUsage(flag)
		long, short, value := "--"+flag.Name, "-"+flag.Shorthand, ""
		if kind := kindOf(flag); kind != noValue {
			long, short, value = long+"=", short+"+", ":"+quoted(placeholder)+":"+map[valueKind]string{
				freeValue: " ", fileValue: function + "_file", folderValue: "_files -/", choiceValue: "(" + strings.Join(flag.Annotations[choicesKey], " ") + ")",
			}[kind]
		}
		if add("*%s[%s]%s", long, quoted(usage), value); flag.Shorthand != "" {
			add("*%s[%s]%s", short, quoted(usage), value)
		}
	})
	if c.Subcommands == nil {
		add("*:file:%s_file", function)
		return b.String() + "\n"
	}
	add("1:command:(%s)", strings.Join(c.subcommandNames(), " "))
	add("*::argument:->rest")
	fmt.Fprintf(&b, " && return\n%scase $state:$words[1] in\n", indent)
	for _, sub := range c.Subcommands {
		fmt.Fprintf(&b, "%srest:%s)\n%s%[1]s\t;;\n", indent, sub.Name, sub.zshBody(function, indent+"\t", false))
	}
	return b.String() + indent + "esac\n"
}
