subdir('client')
subdir('daemon')
subdir('cli')
