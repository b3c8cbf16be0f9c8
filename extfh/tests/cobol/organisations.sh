./program
od -c text report varying
echo done
